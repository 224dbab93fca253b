"""The rows under a plot that say what its strokes, patterns and letters mean."""

from collections.abc import Sequence
from functools import lru_cache

from rich.cells import cell_len
from rich.segment import Segment
from rich.text import Text

from .figure import Figure, Stroke
from .look import Line, Look, fate_looks

_SAMPLES = {
    Stroke.SOLID: "──",
    Stroke.DASHED: "╌╌",
    Stroke.DOTTED: "··",
    Stroke.LONG_DASHED: "─ ─",
    Stroke.POINTS: "•",
}
# Below this width, fates are named without their places, if that still tells them apart.
NARROW = 70
# A legend may take this share of a plot's rows, so that the picture keeps the greater part.
MOST_ROWS = 0.45

Entry = tuple[str, str, str]  # a key, its role, and its meaning


def legend(
    figure: Figure, keys: Sequence[tuple[str, str]], width: int, height: int, look: Look
) -> list[Line]:
    """Every entry whole, on as many rows as that takes. If they are too many, the last says so."""
    logs = [axis.label or "y" for axis in (figure.x, figure.y) if axis.log]
    scale = "log axes" if len(logs) == 2 else "log scale" * bool(logs)
    needed = [(words, "borderline", "") for words in (figure.caption, scale) if words]
    needed += [(key, "borderline", meaning) for key, meaning in (*keys, *figure.notes) if key != "!"]
    if shading := figure.shading:
        brief = [name.partition(", at (")[0] for name in shading.names]
        names = brief if width < NARROW and len(set(brief)) == len(brief) else shading.names
        looks = fate_looks(shading, look)
        needed += [(*looks[index], names[index]) for index in shading.by_area()]
    curves = [
        (curve.letter * 2 if look.ascii else _SAMPLES[curve.stroke], curve.role, curve.legend)
        for curve in reversed(figure.curves)
        if curve.legend and curve.paths
    ]
    # A portrait's curves are soon known by their looks. A diagram's, and the species, are not.
    needed += [entry for entry in curves if figure.picks == "parameters" or entry[1].startswith("species")]
    others = [entry for entry in curves if entry not in needed]
    # A warning is a long sentence, which must not crowd out the keys.
    warnings = [(key, "borderline", meaning) for key, meaning in figure.notes if key == "!"]
    return _packed((*needed, *warnings, *others), width, max(2, int(MOST_ROWS * height)), look)


@lru_cache(maxsize=32)
def _packed(entries: tuple[Entry, ...], width: int, most: int, look: Look) -> list[Line]:
    """With as many of the entries as fit in `most` rows, and a count of the others."""
    for kept in range(len(entries), 0, -1):
        more = [(f"+{len(entries) - kept} more at a larger size", "borderline", "")] * (kept < len(entries))
        lines = _rows([*entries[:kept], *more], width, look)
        if len(lines) <= most:
            return lines
    if not entries:
        return [[]]
    # Part of a number would be read as another, so a sign says that even the first entry is cut.
    *whole, last = lines[:most]
    return [*whole, [*Segment.adjust_line_length(last, width - 1, pad=False), Segment("…")]]


def _rows(entries: Sequence[Entry], width: int, look: Look) -> list[Line]:
    """Each entry goes into the first row with room for it. One that is wider than a row is wrapped."""
    lines: list[Line] = []
    for key, role, meaning in entries:
        texts = look.text(key), look.text(" " * bool(key and meaning) + meaning)
        size = sum(map(cell_len, texts))
        parts = [Segment(texts[0], look.style(role)), Segment(texts[1], look.style("muted"))]
        if row := next((line for line in lines if Segment.get_line_length(line) + 2 + size <= width), None):
            row += [Segment("  "), *parts]
        elif size <= width:
            lines.append(parts)
        else:
            lines += look.lines(Text.assemble((texts[0], role), (texts[1], "muted")), max(width, 1))
    return lines
