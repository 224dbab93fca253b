"""The phase portrait of a pair of variables, and the layers that can be laid over it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from commensal import core
from commensal.core import simulate, survey
from commensal.core.attractors import FateMap
from commensal.core.formatting import show
from commensal.core.geometry import Point, Window
from commensal.core.models import Kind
from commensal.core.numerics import Array
from commensal.core.plane import SAMPLES, contours, manifolds, nullclines, streamline, threshold_curves
from commensal.core.scenario import Scenario

from ..plotting.figure import Curve, Figure, Mark, Stroke
from .cycles import add_cycles, cycle_labels, cycles_in
from .data_layer import add_observed_states, is_driven, shown_run
from .equilibria import first_order, mark
from .fates import cell_centres, fate_report, map_notes, shading, slice_words
from .report import Report, table
from .setup import Room, Search, Setup, has_delays, is_forced, is_planar
from .transient import after_transient, check_outlasts_transient
from .windows import phase_axes, phase_window
from .words import region_words

# Where the trajectories that show the general flow start, as shares of the window.
GUIDES = ((0.3, 0.97), (0.97, 0.93), (0.97, 0.4), (0.55, 0.12))
# A guide takes this many steps at most or, where it would wind for ever, about one turn's worth.
GUIDE_STEPS, LAP_STEPS = 80, 20
# Of each of its steps, relatively: well within a dot.
GUIDE_TOLERANCE = 1e-4
# With more equilibria than this, their labels would hide the picture.
MAX_LABELLED = 20
# A map's run this short has a character for each step, and not only a dot.
MAX_STEP_MARKS = 200

_run = lru_cache(maxsize=128)(simulate)


@lru_cache(maxsize=8)
def _basins(scenario: Scenario, grid: tuple[int, int], window: Window, axes: tuple[int, ...]) -> FateMap:
    return core.basins(scenario, grid, window, (axes[0], axes[1]))


def runs(setup: Setup) -> list[Array]:
    """The states of each start's run, without the transient."""
    scenario = setup.scenario
    main, further = shown_run(setup), (replace(scenario, starts=(start,)) for start in scenario.starts[1:])
    others = (
        shown_run(replace(setup, scenario=each)) if is_driven(setup) else _run(each) for each in further
    )
    check_outlasts_transient(setup, main.t)
    paths = (after_transient(setup, run.t, run.states)[1] for run in (main, *others))
    return [path for path in paths if len(path)]


def _seen(setup: Setup, paths: Iterable[Array]) -> list[Array]:
    """Paths of shape (m, n), in the plane that is shown."""
    return [path[:, setup.axes] for path in paths]


def _placed(axes: Sequence[int], point: Point) -> Point:
    return tuple(point[index] for index in axes)


def _in_order(setup: Setup, x: Array, y: Array) -> Array:
    """Between the order of the axes and that of a planar model's two variables, either way."""
    return np.array([x, y])[list(setup.axes)]


def phase_figure(setup: Setup, room: Room) -> Figure:
    scenario = setup.scenario
    layers = setup.layers | ({"basins"} if setup.view == "basins" else set())
    # The grid of starts is even in the levels, so it would say little about the lower decades.
    x, y = phase_axes(setup, setup.log and "basins" not in layers)
    figure = Figure(x, y, picks="start", caption=_caption(setup, layers))
    if is_planar(scenario):
        _add_flow(figure, setup, layers)
    if "lyapunov" in layers:
        add_recovery(figure, setup)
    add_runs(figure, setup, room, setup.axes)
    cycles = cycles_in(setup)
    add_cycles(figure, scenario, cycles, _seen(setup, (cycle.points for cycle in cycles)))
    if "first-order" in layers and (approximate := first_order(scenario)):
        figure.marks += [
            Mark(_placed(setup.axes, point), "□%", "borderline") for point in approximate.values()
        ]
        figure.notes.append(("□", "the paper's first-order equilibria"))
    add_equilibria(figure, setup, room, setup.axes)
    if "regions" in layers and is_planar(scenario):
        _add_regions(figure, setup, brief=room.width < 70)
    # Basins rest on the attractors, so where those take long to find, the curves come first.
    if "basins" in layers and setup.search is not Search.NOT_YET:
        inner = Window(*map(cell_centres, (x.range, y.range), room.grid))
        found = _basins(replace(scenario, starts=scenario.starts[:1]), room.grid, inner, setup.axes)
        figure.shading = shading(found, scenario)
        figure.notes += map_notes(found)
    return figure


def _caption(setup: Setup, layers: frozenset[str]) -> str:
    scenario, parts = setup.scenario, []
    if held := slice_words(scenario, setup.axes):
        parts.append(f"{held}, curves projected" if "basins" in layers else "projection")
    if "basins" in layers:
        parts += ["starts at t = 0"] * is_forced(scenario) + ["constant pasts"] * has_delays(scenario)
        parts += ["basins keep linear axes"] * setup.log
    if "regions" in layers and not is_planar(scenario):
        parts.append("regions need two variables, no t and no delay")
    return "; ".join(parts)


def _add_flow(figure: Figure, setup: Setup, layers: frozenset[str]) -> None:
    """What only a plane has: arrows, guides, separatrices and nullclines."""
    scenario, field = setup.scenario, setup.scenario.field()
    window, is_map = figure.window.along(setup.axes), field.is_map

    def rates(x: Array, y: Array) -> Array:
        return _in_order(setup, *field.change.over(_in_order(setup, x, y)))

    def describe(x: float, y: float) -> str:
        return f"rates ({', '.join(show(rate, 3) for rate in rates(np.array(x), np.array(y)).tolist())})"

    figure.arrows, figure.describe = rates, describe
    # Guides would hide a pinned run or a cycle. A map's would be loose dots, among which its orbit is lost.
    # They know nothing of events.
    crowded = (
        layers & {"basins", "regions", "lyapunov"} or setup.pinned or setup.observations or cycles_in(setup)
    )
    if thresholds := threshold_curves(scenario, window):
        figure.curves.append(
            Curve(_seen(setup, thresholds), "borderline", "!", Stroke.DASHED, "a rule's threshold")
        )
    if not (crowded or field.system.rules or is_map or figure.x.log or setup.options.from_time):
        figure.curves.append(Curve(_seen(setup, _guides(scenario, window)), "guide", "."))
    if "regions" not in layers and (not is_map or "basins" in layers):
        branches = manifolds(scenario, window, only_stable="basins" not in layers)
        for stable, role, letter, stroke, name in (
            (False, "muted", "~", Stroke.DASHED, "unstable manifold"),
            (True, "separatrix", "#", Stroke.LONG_DASHED, "separatrix"),
        ):
            paths = _seen(setup, (branch.points for branch in branches if branch.stable is stable))
            figure.curves.append(Curve(paths, role, letter, Stroke.POINTS if is_map else stroke, name))
    if "basins" not in layers or "regions" in layers:
        first, second = (_log_nullclines if figure.x.log else nullclines)(scenario, window)
        names = [f"Δ{name}=0" if is_map else f"{name}'=0" for name in scenario.model.variables]
        dots = Stroke.LONG_DASHED if is_map else Stroke.DOTTED
        figure.curves.append(Curve(_seen(setup, second), "second", "-", dots, names[1], names[1]))
        figure.curves.append(Curve(_seen(setup, first), "first", ":", Stroke.DASHED, names[0], names[0]))


def _guides(scenario: Scenario, window: Window) -> list[Array]:
    field, found = scenario.field(), survey(scenario).equilibria
    winds = any(e.eigenvalues[0].imag and not e.stable for e in found)
    starts = [window.at(*shares) for shares in GUIDES]
    return [
        streamline(field, start, window, steps=LAP_STEPS if winds else GUIDE_STEPS, tolerance=GUIDE_TOLERANCE)
        for start in starts
        if min(start) >= 0 or not field.nonnegative
    ]


def _log_nullclines(scenario: Scenario, window: Window) -> tuple[list[Array], list[Array]]:
    """On a lattice that is even in the logarithms, so that the lower decades are resolved too."""
    xs, ys = (np.geomspace(*span, count) for span, count in zip(window.ranges, SAMPLES, strict=True))
    change = scenario.field().change
    with np.errstate(all="ignore"):
        return (
            contours(lambda points: change.over(points)[0, ...], xs, ys),
            contours(lambda points: change.over(points)[1, ...], xs, ys),
        )


def add_runs(figure: Figure, setup: Setup, room: Room, axes: Sequence[int]) -> None:
    scenario, paths = setup.scenario, [path[:, axes] for path in runs(setup)]
    is_map = scenario.model.kind is Kind.MAP
    figure.curves.append(Curve(paths, "run", "*", Stroke.POINTS if is_map else Stroke.SOLID, "run"))
    if is_map and sum(map(len, paths)) <= MAX_STEP_MARKS and not room.printed:
        figure.marks += [Mark(tuple(point), "•*", "run") for path in paths for point in path.tolist()]
    add_observed_states(figure, setup, room, axes)
    if not setup.options.from_time:
        figure.marks += [Mark(_placed(axes, start), "◆S", "run", legend="start") for start in scenario.starts]


def add_equilibria(figure: Figure, setup: Setup, room: Room, axes: Sequence[int]) -> None:
    found = survey(setup.scenario)
    for line in found.lines:
        stroke = Stroke.SOLID if line.straight else Stroke.POINTS
        figure.curves.append(Curve([line.points[:, axes]], "borderline", "=", stroke, "equilibria"))
    # Where several project onto one place, a stable one goes on top. Paper can show the others around it.
    bottom_first = sorted(found.equilibria, key=lambda e: not e.stable)[::-1]
    places = {(_placed(axes, e.point), e.label * room.printed): e for e in bottom_first}
    labelled = len(places) <= MAX_LABELLED
    figure.marks += [
        replace(mark(e), point=place, label=e.label * labelled) for (place, _), e in places.items()
    ]


def add_recovery(figure: Figure, setup: Setup) -> None:
    from commensal.core.ecology import at_equilibrium

    functions = [(e.label, at_equilibrium(setup.scenario, e)) for e in survey(setup.scenario).equilibria]
    for label, function in functions:
        if function:
            outline = function.outline(setup.axes)
            outline = outline if setup.axes[1:] else np.column_stack([outline, 0 * outline])
            figure.curves.append(Curve([outline], "recovery", "%", tag="attracted"))
            scope = "global by algebra" if function.is_global else "local"
            scope += f", sliced through {label}" * (len(function.point) > 2)
            figure.notes.append((label, f"runs return from V < {show(function.level)} ({scope})"))
    if not any(function for _, function in functions):
        figure.notes.append(("", "no stable hyperbolic point, so no Lyapunov region"))


def _add_regions(figure: Figure, setup: Setup, brief: bool) -> None:
    from commensal.core.plane import numbered_regions, partition

    parts = partition(setup.scenario, figure.window.along(setup.axes))
    found = numbered_regions(parts)
    figure.areas = lambda x, y: parts.locate(*_in_order(setup, x, y)), [region.label for region in found]
    for signs in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
        if labels := [region.label for region in found if region.signs == signs]:
            figure.notes.append((" ".join(labels[:8]), region_words(setup.scenario.model, signs, brief)))


def basins_report(setup: Setup) -> Report:
    window, (across, up) = phase_window(setup).along(setup.axes), setup.axes
    return fate_report(core.basins(setup.scenario, window=window, axes=(across, up)))


def phase_report(setup: Setup) -> Report:
    """The curves of the portrait, as points with every variable."""
    scenario, curves = setup.scenario, []
    if is_planar(scenario):
        window = phase_window(setup)
        pairs = zip(scenario.model.variables, nullclines(scenario, window), strict=True)
        curves += [(f"nullcline of {name}", path) for name, paths in pairs for path in paths]
        curves += [
            (f"{'stable' if m.stable else 'unstable'} manifold of {m.label}", m.points)
            for m in manifolds(scenario, window)
        ]
    curves += [("trajectory", states) for states in runs(setup)]
    curves += [(f"equilibrium {e.label}", np.array([e.point])) for e in survey(scenario).equilibria]
    cycles = cycles_in(setup)
    labelled = zip(cycle_labels(scenario, len(cycles)), cycles, strict=True)
    curves += [(f"cycle {label}", cycle.points) for label, cycle in labelled]
    return curves_as_report(scenario.model.variables, curves)


def curves_as_report(columns: tuple[str, ...], curves: list[tuple[str, Array]]) -> Report:
    return Report(
        lambda: {"variables": columns, "curves": [{"name": name, "points": path} for name, path in curves]},
        ["curve", "name", *columns],
        lambda: (
            [number, name, *point] for number, (name, path) in enumerate(curves, 1) for point in path.tolist()
        ),
        lambda: table(["curve", "points"], ([name, str(len(path))] for name, path in curves)),
    )
