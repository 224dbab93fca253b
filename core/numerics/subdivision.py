"""Branch and prune: proves a property of a region by cutting it into boxes that interval bounds decide.

See Jaulin, Kieffer, Didrit and Walter, "Applied Interval Analysis" (2001), chapter 3.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from ..progress import report
from .floats import Array, Indices, Mask


@dataclass(eq=False)
class Boxes:
    """The corners of m boxes, each of shape (n, m). A subclass may add arrays whose last axis is the box."""

    low: Array
    high: Array

    def __len__(self) -> int:
        return int(self.low.shape[1])

    @property
    def centre(self) -> Array:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> Array:
        return self.high / 2 - self.low / 2

    def take(self, which: Mask | Indices) -> Self:
        return type(self)(*(array[..., which] for array in vars(self).values()))

    def plus(self, *others: Self) -> Self:
        columns = zip(*(vars(boxes).values() for boxes in (self, *others)), strict=True)
        return type(self)(*(np.concatenate(arrays, axis=-1) for arrays in columns))

    def split(self, sides: Indices | int, parts: int = 2) -> Self:
        """Each box cut into equal `parts` along the axis `sides`: one number for all, or one for each box."""
        is_cut = np.broadcast_to(np.arange(len(self.low))[:, None] == sides, self.low.shape)
        parent, place = np.divmod(np.arange(parts * len(self)), parts)
        boxes, is_cut = self.take(parent), is_cut[:, parent]
        below, above = (boxes.low + (boxes.high - boxes.low) * (k / parts) for k in (place, place + 1))
        boxes.low = np.where(is_cut & (place > 0), below, boxes.low)
        boxes.high = np.where(is_cut & (place < parts - 1), above, boxes.high)
        return boxes


B = TypeVar("B", bound=Boxes)


def branch_and_prune(
    boxes: B, branch: Callable[[B], B], prune: Callable[[B], B], rounds: int, go_on: Callable[[B], bool]
) -> B:
    """The boxes that are still in doubt. Only if there are none has the whole region been decided.

    In each round `branch` cuts the boxes, and `prune` keeps those that it can't decide. That ends after so
    many `rounds`, or when `go_on` says that the boxes left are not worth the work.
    """
    for _ in range(rounds):
        if not (len(boxes) and go_on(boxes)):
            break
        report()
        boxes = prune(branch(boxes))
    return boxes
