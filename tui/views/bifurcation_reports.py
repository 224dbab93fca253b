"""A bifurcation diagram, and curves in two parameters, as a table, JSON or CSV."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.bifurcation import BifurcationDiagram
from commensal.core.formatting import show, show_level, show_point
from commensal.core.geometry import Range
from commensal.core.models import Model

from .bifurcation_words import onset_words, type_name
from .report import Cell, Report, table

if TYPE_CHECKING:
    from commensal.core.bifurcation import BifurcationCurves

_STABILITY = {True: "stable", False: "unstable"}
# With more variables than this, a column for each would not fit.
_MOST_COLUMNS = 4


def bifurcation_report(model: Model, diagram: BifurcationDiagram) -> Report:
    return Report(
        lambda: _diagram_data(diagram),
        ["branch", "type", diagram.parameter, *model.variables],
        lambda: _diagram_rows(diagram),
        lambda: _spaced([*_point_tables(model, diagram), *_branch_tables(diagram)]),
        diagram.notes,
    )


def _diagram_data(diagram: BifurcationDiagram) -> dict[str, object]:
    return {
        "parameter": diagram.parameter,
        "branches": [
            {
                "stable": b.stable,
                "verdict": b.verdict,
                "values": b.values.tolist(),
                "points": b.points.tolist(),
            }
            for b in diagram.branches
        ],
        "points": [
            {"type": p.type, "value": p.value, "point": p.point}
            | ({"criticality": p.criticality, "frequency": p.frequency} if p.starts_oscillation else {})
            for p in diagram.points
        ],
        "cycles": [
            {
                "stable": c.stable,
                **{key: getattr(c, key).tolist() for key in ("values", "periods", "min", "max")},
            }
            for c in diagram.cycles
        ],
        "cycle_points": [
            {"type": p.type, "value": p.value, "period": p.period, "min": p.min, "max": p.max}
            for p in diagram.cycle_points
        ],
        "notes": diagram.notes,
    }


def _diagram_rows(diagram: BifurcationDiagram) -> Iterator[Sequence[Cell]]:
    """A branch of cycles is two more branches, of its lowest and its highest levels."""
    yield from ([None, str(p.type), p.value, *p.point] for p in diagram.points)
    lines = [(b.verdict, b.values, b.points) for b in diagram.branches]
    for c in diagram.cycles:
        lines += [
            (f"{_STABILITY[c.stable]} cycle {end}", c.values, getattr(c, end)) for end in ("min", "max")
        ]
    for number, (kind, values, points) in enumerate(lines, 1):
        for value, point in zip(values.tolist(), points.tolist(), strict=True):
            yield [number, kind, value, *point]
    for p in diagram.cycle_points:
        yield from ([None, f"{p.type} {end}", p.value, *getattr(p, end)] for end in ("min", "max"))


def _point_tables(model: Model, diagram: BifurcationDiagram) -> Iterator[RenderableType]:
    name, size = diagram.parameter, len(model.variables)
    if diagram.points:
        rows = ([type_name(p.type), show(p.value, 10), *_levels(p.point)] for p in diagram.points)
        yield table(["bifurcation", name, *_level_names(model)], rows, range(1, 2 + size))
    if onsets := [
        f"At {name} = {show(p.value, 6)}, {onset_words(p)}." for p in diagram.points if onset_words(p)
    ]:
        yield Text("\n".join(dict.fromkeys(onsets)))
    if diagram.cycle_points:
        rows = (
            [type_name(p.type), show(p.value, 8), show(p.period, 8) if p.period else "infinite"]
            for p in diagram.cycle_points
        )
        yield table(["bifurcation of cycles", name, "period"], rows, (1, 2))
    if not (diagram.points or diagram.cycle_points):
        within = _within(name, diagram.span)
        doubt = f"The search has gaps, which the notes describe. It found no bifurcation for {within}."
        yield Text(doubt if diagram.notes else f"No bifurcation for {within}.")


def _branch_tables(diagram: BifurcationDiagram) -> Iterator[RenderableType]:
    name = diagram.parameter
    branches = (
        [b.verdict, *(show(b.values[i], 6) for i in (0, -1)), *(show_point(b.points[i]) for i in (0, -1))]
        for b in diagram.branches
    )
    if diagram.branches:
        yield table(["branch", f"from {name}", "to", "starts at", "ends at"], branches, (1, 2))
    elif not diagram.cycles:
        yield Text("No isolated equilibrium was found there.")
    cycles = (
        [
            _STABILITY[c.stable],
            *(show(c.values[i], 6) for i in (0, -1)),
            f"{show(c.periods[0])} to {show(c.periods[-1])}",
            show_point(c.min.min(axis=0)),
            show_point(c.max.max(axis=0)),
        ]
        for c in diagram.cycles
    )
    if diagram.cycles:
        yield table(["cycles", f"from {name}", "to", "period", "lowest", "highest"], cycles, (1, 2))


def curves_report(model: Model, result: "BifurcationCurves") -> Report:
    def data() -> dict[str, object]:
        return {
            "parameters": result.parameters,
            "curves": [
                {"type": c.type, "values": c.values.tolist(), "points": c.points.tolist()}
                for c in result.curves
            ],
            "points": [{"type": p.type, "values": p.values, "point": p.point} for p in result.points],
            "notes": result.notes,
        }

    def rows() -> Iterator[Sequence[Cell]]:
        yield from ([None, str(p.type), *p.values, *p.point] for p in result.points)
        for number, curve in enumerate(result.curves, 1):
            for values, point in zip(curve.values.tolist(), curve.points.tolist(), strict=True):
                yield [number, str(curve.type), *values, *point]

    header = ["curve", "type", *result.parameters, *model.variables]
    return Report(data, header, rows, lambda: _spaced(list(_curve_tables(model, result))), result.notes)


def _curve_tables(model: Model, result: "BifurcationCurves") -> Iterator[RenderableType]:
    if result.points:
        rows = (
            [type_name(p.type), *(show(v, 10) for v in p.values), *_levels(p.point)] for p in result.points
        )
        yield table(
            ["point", *result.parameters, *_level_names(model)], rows, range(1, 3 + len(model.variables))
        )
    if not result.curves:
        yield Text(f"No bifurcation for {' and '.join(map(_within, result.parameters, result.spans))}.")
        return
    curves = (
        [
            type_name(c.type),
            *(show_point(c.values[i]) for i in (0, len(c.values) // 2, -1)),
            ", ".join(name for name, levels in zip(model.variables, c.points.T, strict=True) if levels.any())
            or "none",
        ]
        for c in result.curves
    )
    yield table(["curve", "from ({}, {})".format(*result.parameters), "through", "to", "present"], curves)


def _level_names(model: Model) -> Sequence[str]:
    return model.variables if len(model.variables) <= _MOST_COLUMNS else [f"({', '.join(model.variables)})"]


def _levels(point: Sequence[float]) -> list[str]:
    return [show_level(level, 8) for level in point] if len(point) <= _MOST_COLUMNS else [show_point(point)]


def _within(name: str, span: Range) -> str:
    return f"{name} from {show(span[0])} to {show(span[1])}"


def _spaced(parts: Sequence[RenderableType]) -> Group:
    return Group(*[piece for part in parts for piece in (Text(""), part)][1:])
