"""The long-run fate of a start, with its name in plain words."""

from dataclasses import replace

from ..dynamics.attractors import settle_map
from ..dynamics.fates import Fate, FateKind
from ..dynamics.resting import closing_in, distance, slow_radius
from ..dynamics.settle import settle
from ..geometry import Point
from ..models.base import Kind, Model
from ..models.results import Survey
from ..numeric import show, show_point
from ..scenario import Scenario
from .equilibria import natural_scale, survey


def fate(scenario: Scenario, start: Point | None = None) -> Fate:
    """Where the main start, or `start`, ends up. This looks beyond the horizon."""
    if start is not None:
        scenario = scenario.assign(zip(scenario.model.variables, start, strict=True))
    return follow(scenario, scenario.start, natural_scale(scenario))


def follow(scenario: Scenario, start: Point, scale: Point, extinct: tuple[int, ...] = ()) -> Fate:
    found, field = survey(scenario), scenario.field()
    if scenario.model.kind is Kind.ODE:
        return name(settle(field, start, found, scale, extinct), scenario.model, found, scale)
    result = settle_map(field, scenario.field(arrays=True), start, scale, extinct)
    if result.kind is FateKind.UNDECIDED and not result.extinct:
        result = _slow_approach(scenario, start, scale) or result
    return name(result, scenario.model, found, scale)


def _slow_approach(scenario: Scenario, start: Point, scale: Point) -> Fate | None:
    """A map's algebraic approach to a fixed point with a multiplier of 1."""
    field, known, point = scenario.field(), survey(scenario).equilibria, start
    for _ in range(5000):
        point = field.rates(*point)
    for equilibrium in known:
        radius = slow_radius(equilibrium, known, scale)
        if closing_in(
            equilibrium.point, (radius * scale[0], radius * scale[1]), *point, *field.change(*point)
        ):
            return Fate(FateKind.POINT, equilibrium.point, 1, 0.0)
    return None


def who_persists(model: Model, point: Point) -> str:
    if not model.nonnegative:
        return "steady state"
    first, second = (species.removeprefix("the ") for species in model.species)
    return ("both lost", f"{second} alone", f"{first} alone", "both persist")[
        2 * (point[0] > 0) + (point[1] > 0)
    ]


def name(result: Fate, model: Model, found: Survey, scale: Point) -> Fate:
    """`result` with its name and, if it is at a known equilibrium, that one's label and exact place."""
    point = result.point
    if result.kind is not FateKind.POINT or point is None:
        words = {
            FateKind.PERIODIC: f"period {result.period}",
            FateKind.LIMIT_CYCLE: f"limit cycle, period {show(result.period or 0)}",
        }.get(result.kind, str(result.kind))
        if result.orbit is not None and model.nonnegative and not result.orbit.any(axis=0).all():
            words += f", {who_persists(model, result.orbit.max(axis=0).tolist())}"
        return replace(result, name=words)
    nearest = min(found.equilibria, key=lambda e: distance(e.point, point, scale), default=None)
    if (
        nearest
        and distance(nearest.point, point, scale)
        < max(1e-5, slow_radius(nearest, found.equilibria, scale) / 10)
        and all(nearest.point[i] == 0 for i in result.extinct)
    ):
        place = (
            f", {who_persists(model, nearest.point)}"
            if model.nonnegative
            else f" at {show_point(nearest.point)}"
        )
        return replace(result, point=nearest.point, label=nearest.label, name=nearest.label + place)
    if not result.extinct and found.lines:
        return replace(result, kind=FateKind.LINE, name=str(FateKind.LINE))
    words = f"{model.variables[result.extinct[0]]} extinct" if result.extinct else who_persists(model, point)
    both = model.nonnegative and not any(point)
    return replace(result, name="both extinct" if both else f"{words}, at {show_point(point)}")
