"""Marks on paper: sizes at which none hides another, and their keys. Lengths are in points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.lines import Line2D

from commensal.core.numerics import Array

from ..plotting.figure import Mark
from . import ink
from .keys import Key

# This much of a mark's width must show beside one in front of it, for its shape to be known.
RIM = 5.0
# Marks whose centres are farther apart than this share of their mean size both show as they are.
APART = 0.6
# Marks nearer than this look like one, so that separate leaders would tell nothing.
SAME_PLACE = 0.5
# A shared label of more characters than this would find no place in a narrow panel.
LONGEST_SHARED = 24
# The layer of the hindmost mark, which is above every curve and below every label.
LAYER = 6.0


def stacked(marks: Sequence[Mark], places: Array) -> list[ink.MarkerOptions]:
    """Each mark's look. One behind a mark of another kind is enlarged until it shows around that one.

    `places` has shape (m, 2), and `marks` are in the order of `front_first`.
    """
    signs = [ink.symbol(mark.glyph[0]) for mark in marks]
    sizes, kinds = np.array([sign.size for sign in signs]), np.array([mark.glyph[0] for mark in marks])
    for index in range(1, len(marks)):
        distances, front = np.hypot(*(places[:index] - places[index]).T), sizes[:index]
        hiding = (kinds[:index] != kinds[index]) & (distances < APART * (front + sizes[index]) / 2)
        sizes[index] = np.max(front[hiding] + RIM, initial=sizes[index])
    return [
        ink.marker(sign._replace(size=size), mark.role)
        for mark, sign, size in zip(marks, signs, sizes.tolist(), strict=True)
    ]


def shared_labels(marks: Sequence[Mark], places: Array) -> dict[int, str]:
    """The label for each mark that has one, by its index. Marks at one place share the first one's."""
    groups: dict[int, list[str]] = {}
    for index, mark in enumerate(marks):
        if mark.label:
            there = (k for k in groups if np.hypot(*(places[k] - places[index])) < SAME_PLACE)
            first = next(
                (k for k in there if len(", ".join([*groups[k], mark.label])) <= LONGEST_SHARED), index
            )
            groups.setdefault(first, []).append(mark.label)
    return {index: ", ".join(sorted(set(labels))) for index, labels in groups.items()}


def front_first(mark: Mark) -> tuple[bool, float, bool]:
    """A key for sorting: the present scenario's first, then the smaller, then the stable."""
    return mark.role == "pinned", ink.symbol(mark.glyph[0]).size, mark.role != "stable"


def layer(rank: int, count: int) -> float:
    return LAYER + 1 - (rank + 1) / count


def mark_key(glyph: str, role: str, meaning: str) -> Key:
    sample = Line2D([], [], ls="none", **ink.marker(ink.symbol(glyph), role))
    return Key((sample,), meaning, (glyph, role == "pinned"))


def with_mark_keys(keys: Sequence[Key], marks: Sequence[Mark]) -> list[Key]:
    """A mark that means what a curve does, as a cycle's, joins that curve's key."""
    merged = {key.meaning: key for key in keys}
    own = {mark.glyph for mark in marks if mark.role != "pinned" and mark.legend}
    kinds = {
        (mark.legend, mark.glyph[0], mark.role): None
        for mark in marks
        if mark.legend and not (mark.role == "pinned" and mark.glyph in own)
    }
    found = list(keys)
    for meaning, glyph, role in kinds:
        key = mark_key(glyph, role, meaning + ", pinned" * (role == "pinned"))
        if curve := merged.pop(key.meaning, None):
            found[found.index(curve)] = Key(curve.samples + key.samples, key.meaning, (curve.look, key.look))
        else:
            found.append(key)
    return found
