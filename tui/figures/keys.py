"""The entries of a sheet's one legend."""

from collections.abc import Hashable, Sequence
from string import ascii_lowercase
from typing import NamedTuple

from matplotlib.artist import Artist


class Key(NamedTuple):
    """`samples` are drawn over one another. Keys with the same `look` can't be told apart in greyscale."""

    samples: tuple[Artist, ...]
    meaning: str
    look: Hashable


def _letters(panels: Sequence[int]) -> str:
    return f"({', '.join(ascii_lowercase[panel] for panel in dict.fromkeys(panels))})"


def merged_keys(panels: Sequence[Sequence[Key]]) -> list[Key]:
    """Each entry once.

    One whose look or meaning is another's in another panel says which panels it is for.
    """
    found: dict[tuple[str, Hashable], tuple[Key, list[int]]] = {}
    for panel, keys in enumerate(panels):
        for key in keys:
            found.setdefault((key.meaning, key.look), (key, []))[1].append(panel)
    merged = []
    for key, own in found.values():
        is_ambiguous = any(
            theirs != own and (other.look == key.look or other.meaning == key.meaning)
            for other, theirs in found.values()
        )
        merged.append(key._replace(meaning=f"{key.meaning} {_letters(own)}") if is_ambiguous else key)
    return merged


def merged_remarks(panels: Sequence[Sequence[str]]) -> list[str]:
    """Each remark once, after the letters of its panels unless it is every panel's."""
    found: dict[str, list[int]] = {}
    for panel, remarks in enumerate(panels):
        for remark in remarks:
            found.setdefault(remark, []).append(panel)
    return [
        text if len(set(own)) == len(panels) else f"{_letters(own)} {text}" for text, own in found.items()
    ]
