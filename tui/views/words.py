"""Results in plain words."""

from functools import lru_cache

from commensal.core import fate, simulate
from commensal.core.analysis.equilibria import natural_scale
from commensal.core.analysis.fate import follow, who_persists
from commensal.core.analysis.reproduce import preset_claims
from commensal.core.dynamics.fates import Fate, FateKind
from commensal.core.dynamics.trajectory import Trajectory
from commensal.core.geometry import Point
from commensal.core.models.base import Kind, Model
from commensal.core.models.results import Equilibrium, HarvestLimit, PointType
from commensal.core.numeric import show, show_point
from commensal.core.scenario import Scenario

_ENDINGS = {
    FateKind.LINE: "The run comes to rest on a line of equilibria",
    FateKind.LIMIT_CYCLE: "The run winds onto a limit cycle",
    FateKind.CLOSED_ORBIT: "The run follows a closed orbit",
    FateKind.PERIODIC: "The run settles on a cycle",
    FateKind.QUASI_PERIODIC: "The run circles for ever without repeating",
    FateKind.CHAOS: "The run is chaotic",
    FateKind.DIVERGES: "The run grows without bound",
    FateKind.UNDEFINED: "Later on, the run reaches a point where the rates are undefined",
    FateKind.UNDECIDED: "The run has not settled, and its fate is undecided",
}


@lru_cache(maxsize=8)
def main_run(scenario: Scenario) -> Trajectory:
    return simulate(scenario)


def _capital(text: str) -> str:
    """Variables' names keep their case."""
    return (
        text[0].upper() + text[1:]
        if text.startswith(("the ", "its ", "both ", "steady ", "host ", "commensal ", "prey ", "predator "))
        else text
    )


def meaning(scenario: Scenario, equilibrium: Equilibrium) -> str:
    model, point, values = scenario.model, equilibrium.point, equilibrium.eigenvalues
    if equilibrium.stable:
        return who_persists(model, point) if model.nonnegative else "attracts"
    if equilibrium.semi_stable:
        return "on the brink"
    if equilibrium.stable is None:
        return "neutral cycles" if equilibrium.type is PointType.CENTER else "borderline"
    is_map = model.kind is Kind.MAP
    if is_map and not any(value.real > 1 and not value.imag for value in values):
        return _beyond(scenario, point)
    if model.nonnegative:
        growth = [equilibrium.jacobian[i][i] - is_map for i in (0, 1)]
        if invaders := [
            name for name, level, own in zip(model.variables, point, growth, strict=True) if level == 0 < own
        ]:
            return "both can invade" if invaders[1:] else f"{invaders[0]} can invade"
    return {PointType.SADDLE: "tipping point", PointType.UNSTABLE_FOCUS: "spirals out"}.get(
        equilibrium.type, "repels"
    )


def _beyond(scenario: Scenario, point: Point) -> str:
    """What a map does once this fixed point has lost its stability."""
    end = fate(scenario, (point[0] * 1.0013, point[1] * 0.9989))
    if end.extinct:
        return "overshoot"
    return (
        f"period {end.period}" if end.kind is FateKind.PERIODIC else "repels" if end.point else str(end.kind)
    )


def ending(scenario: Scenario) -> str:
    """How the main run ends."""
    run, model = main_run(scenario), scenario.model
    if run.problem:
        return run.problem
    times = {model.variables.index(event.species): event.time for event in run.extinctions}
    end = follow(scenario, run.final, natural_scale(scenario), tuple(times))
    losses = [
        (model.species[i], f"at t = {show(times[i])}" if i in times else "later")
        for i in dict.fromkeys([*times, *end.extinct])
    ]
    parts = []
    if losses:
        parts.append(
            _capital(f"{losses[0][0]} dies out {losses[0][1]}")
            + "".join(f", {who} {when}" for who, when in losses[1:])
        )
    if len(losses) < 2:
        parts.append(_settling(model, end))
    published = {claim.claim[:2]: claim for claim in preset_claims(scenario)}
    paper = f" (paper: {published['t*'].published or 'none'})" if "t*" in published else ""
    if run.reversals and (not losses or paper):
        parts.append(_reversal(scenario, run) + paper)
    elif paper:
        parts.append(f"No reversal{paper}")
    if regions := published.get("th"):
        parts.append(f"{regions.computed} regions (paper: {regions.published})")
    return " ".join(f"{part}." for part in parts)


def _settling(model: Model, end: Fate) -> str:
    if end.kind is FateKind.POINT and end.point:
        if end.extinct:
            survivor = 1 - end.extinct[0]
            level = end.point[survivor]
            return _capital(
                f"{model.species[survivor]} " + (f"settles at {show(level)}" if level else "fades away")
            )
        return _capital(f"{who_persists(model, end.point)}: → {end.label or show_point(end.point)}")
    detail = (
        f" of period {show(end.period)}"
        if end.period
        else f", at {show_point(end.point)}"
        if end.point
        else ""
    )
    exponent = f" (exponent {show(end.exponent, 2)})" if end.kind is FateKind.CHAOS and end.exponent else ""
    return _ENDINGS[end.kind] + detail + exponent


def _reversal(scenario: Scenario, run: Trajectory) -> str:
    first = run.reversals[0]
    before = run.states[run.t < first]
    leader = (
        int((before[:, 0] - before[:, 1]).sum() < 0) if len(before) > 1 else int(before[0, 0] < before[0, 1])
    )
    winner, loser = scenario.model.species[1 - leader], scenario.model.species[leader]
    count = len(run.reversals)
    more = (
        f", and the lead changes {'back' if count == 2 else f'{count - 1} more times'}" if count > 1 else ""
    )
    return _capital(f"{winner} overtakes {loser} at t* = {show(first)}{more}")


def harvest(model: Model, limit: HarvestLimit, digits: int = 4, brief: bool = False) -> str:
    if limit.limit is None or limit.headroom is None:
        return f"{limit.name}: no limit keeps both" if brief else f"{limit.name}: no value keeps both species"
    lost = limit.first_lost if brief else model.species[model.variables.index(limit.first_lost)]
    room = show(abs(limit.headroom), digits)
    room = (
        "at the limit"
        if abs(limit.headroom) <= 1e-12 * limit.limit
        else f"{room} {'left' if limit.headroom > 0 else 'over'}"
    )
    return f"{limit.name} < {show(limit.limit, digits)} ({room}; {lost} {'' if brief else 'goes '}first)"


def region_words(model: Model, signs: tuple[int, int], brief: bool = False) -> str:
    if signs[0] == signs[1]:
        return "both flourish" if signs[0] > 0 else "both decline"
    if brief:
        return f"only {model.variables[signs.index(1)]} flourishes"
    return ", ".join(
        f"{name} {'flourishes' if sign > 0 else 'declines'}"
        for name, sign in zip(model.variables, signs, strict=True)
    )
