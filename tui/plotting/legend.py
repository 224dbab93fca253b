"""The rows under a plot that say what its strokes, patterns and letters mean."""

from collections.abc import Sequence
from functools import lru_cache

from rich.cells import cell_len
from rich.segment import Segment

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
# A plot this tall can spare a second row for its curves.
TALL = 20

Entry = tuple[str, str, str]  # a key, its role, and its meaning


def legend(
    figure: Figure, keys: Sequence[tuple[str, str]], width: int, height: int, look: Look
) -> list[Line]:
    """What the picture can't be read without may take a few rows. The rest gets what is left of the last."""
    logs = [axis.label or "y" for axis in (figure.x, figure.y) if axis.log]
    scale = "log axes" if len(logs) == 2 else "log scale" * bool(logs)
    needed = [(words, "borderline", "") for words in (figure.caption, scale) if words]
    needed += [(key, "borderline", meaning) for key, meaning in (*keys, *figure.notes)]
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
    return _packed(tuple(needed), tuple(others), width, height, look)


@lru_cache(maxsize=32)
def _packed(
    needed: tuple[Entry, ...], others: tuple[Entry, ...], width: int, height: int, look: Look
) -> list[Line]:
    lines: list[Line] = [[]]
    for number, (key, role, meaning) in enumerate((*needed, *others)):
        texts = look.text(key), look.text(" " * bool(key and meaning) + meaning)
        used, is_needed = Segment.get_line_length(lines[-1]), number < len(needed)
        if used and used + 2 + sum(map(cell_len, texts)) > width:
            if len(lines) < (max(2, height // 4) if is_needed else 1 + (height >= TALL)):
                lines.append([])
            elif is_needed:
                lines[-1] = [*Segment.adjust_line_length(lines[-1], min(used, width - 2)), Segment(" …")]
                break
            else:
                continue
        lines[-1] += [Segment("  ")] * bool(lines[-1])
        lines[-1] += [Segment(texts[0], look.style(role)), Segment(texts[1], look.style("muted"))]
    return [_cut_short(line, width) for line in lines]


def _cut_short(line: Line, width: int) -> Line:
    """With a sign that it was, since part of a number would be read as another."""
    if Segment.get_line_length(line) <= width:
        return line
    return [*Segment.adjust_line_length(line, width - 1), Segment("…")]
