"""Results in plain words."""

from functools import lru_cache

from commensal.core import fate, simulate
from commensal.core.attractors import MOST_NAMED, Fate, FateKind, follow, who_persists
from commensal.core.ecology import beyond, has_closed_orbits, invaders as invaders_at, is_tipping_point
from commensal.core.formatting import listed, show, show_point
from commensal.core.integrate import Trajectory, forcing_period
from commensal.core.models import Equilibrium, Kind, Model, PointType
from commensal.core.papers import preset_claims
from commensal.core.reduction import tallies
from commensal.core.scenario import Method, Scenario

_MOTIONS = {
    FateKind.LINE: "comes to rest on a line of equilibria",
    FateKind.LIMIT_CYCLE: "approaches a limit cycle",
    FateKind.CLOSED_ORBIT: "follows a closed orbit",
    FateKind.PERIODIC: "settles on a cycle",
    FateKind.QUASI_PERIODIC: "is quasi-periodic",
    FateKind.CHAOS: "is chaotic",
    FateKind.HETEROCLINIC: "nears a heteroclinic cycle, so each species in turn falls ever lower",
    FateKind.DIVERGES: "grows without bound",
    FateKind.UNDEFINED: "later reaches a point where the rates are undefined",
    FateKind.UNDECIDED: "has not settled, and its fate is undecided",
}


@lru_cache(maxsize=8)
def main_run(scenario: Scenario) -> Trajectory:
    return simulate(scenario)


def is_commensal(model: Model) -> bool:
    """Whether the papers' talk of dominance, and of its reversal at t*, applies."""
    return len(model.variables) == 2 and "commensal" in model.species[0] and "host" in model.species[1]


def _capital(model: Model, text: str) -> str:
    """Variables' names keep their case."""
    return text if text.split()[0].rstrip(":,") in model.variables else text[0].upper() + text[1:]


def meaning(scenario: Scenario, equilibrium: Equilibrium) -> str:
    model = scenario.model
    if equilibrium.corner:
        return "corner of a ratio"
    if equilibrium.stable:
        present = [index for index, level in enumerate(equilibrium.point) if level]
        words = who_persists(model, present, tallies(scenario)) if model.nonnegative else "attracts"
        return words + ", on the threshold" * equilibrium.sliding
    if equilibrium.semi_stable:
        return "on the brink"
    if equilibrium.stable is None:
        is_center = equilibrium.type is PointType.CENTER and has_closed_orbits(scenario, equilibrium)
        return "neutral cycles" if is_center else "borderline"
    if invaders := invaders_at(scenario, equilibrium):
        return f"{_invaders(model, invaders)} can invade"
    if model.kind is Kind.MAP and not any(
        value.real > 1 and not value.imag for value in equilibrium.eigenvalues
    ):
        return _beyond(beyond(scenario, equilibrium))
    if (tips := is_tipping_point(scenario, equilibrium)) is not None:
        return "tipping point" if tips else "passed by"
    fastest = max(equilibrium.eigenvalues, key=lambda value: value.real)
    return "spirals out" if fastest.imag else "repels"


def _invaders(model: Model, indices: list[int]) -> str:
    if len(indices) == len(model.variables) > 1:
        return "both" if len(indices) == 2 else "all"
    return listed([model.variables[i] for i in indices]) if len(indices) <= 3 else f"{len(indices)} species"


def _beyond(end: Fate) -> str:
    """What a map does once a fixed point has lost its stability."""
    if end.extinct:
        return "overshoot"
    if end.kind is FateKind.PERIODIC:
        return f"period {end.period}"
    return str(end.kind) if end.orbit is not None else "repels"


def ending(scenario: Scenario) -> str:
    """How the main run ends."""
    run, model, field = main_run(scenario), scenario.model, scenario.field()
    if run.problem:
        return run.problem
    times = {model.variables.index(event.species): event.time for event in run.extinctions}
    if field.system.uses_time and forcing_period(field) is None:
        parts = [
            _losses(model, times, ()),
            f"The run ends at {show_point(run.final)}; the forcing never repeats, so it has no long-run fate",
        ]
    else:
        # RK4 may stray from the true solution, and the sentence must fit the run that is shown.
        is_rough = scenario.method is Method.RK4 and not field.system.uses_time
        end = follow(scenario, run.final, tuple(times)) if is_rough else fate(scenario)
        all_died = len({*times, *end.extinct}) == len(model.variables)
        parts = [
            _losses(model, times, end.extinct),
            "" if all_died else _settling(model, end, tallies(scenario)),
        ]
    if is_commensal(model):
        parts += _dominance(scenario, run, bool(parts[0]))
    if model.infected:
        from commensal.core.ecology import r0_words  # here, so that other models start sooner

        parts.append(r0_words(scenario))
    return " ".join(f"{_capital(model, part)}." for part in parts if part)


def _losses(model: Model, times: dict[int, float], extinct: tuple[int, ...]) -> str:
    losses = [
        (model.species[index], f"at t = {show(times[index])}" if index in times else "later")
        for index in dict.fromkeys([*times, *extinct])
    ]
    return ", ".join(f"{who} {'' if rank else 'dies out '}{when}" for rank, (who, when) in enumerate(losses))


def _settling(model: Model, end: Fate, counts: tuple[int, ...]) -> str:
    who = who_persists(model, end.present, counts) if model.nonnegative and end.present is not None else ""
    if end.kind is FateKind.POINT and end.point:
        others = [index for index in range(len(end.point)) if index not in (*end.extinct, *counts)]
        if end.extinct and len(others) == 1:
            level = end.point[others[0]]
            return f"{model.species[others[0]]} " + (f"settles at {show(level)}" if level else "fades away")
        if who and not end.present and not end.label and not end.extinct:
            return {1: f"{model.species[0]} fades away", 2: "both fade away"}.get(
                len(others), "all fade away"
            )
        place = end.label or (show_point(end.point) if len(end.point) <= MOST_NAMED else "a steady state")
        return f"{who or 'steady state'}: → {place}"
    if end.swings:
        return "the run crashes and recovers, with troughs too deep to follow, so who is left is undecided"
    words = f"{who}: the run {_MOTIONS[end.kind]}" if who else f"the run {_MOTIONS[end.kind]}"
    if end.period:
        words += f" of period {show(end.period)}"
    elif end.point:
        words += f", at {show_point(end.point)}"
    elif end.kind is FateKind.CHAOS and end.exponent:
        words += f" (exponent {show(end.exponent, 2)})"
    return words + _troughs(model, end)


def _troughs(model: Model, end: Fate) -> str:
    """How low the survivors go, the lowest beside its own peak first if there are too many to list."""
    if not (model.nonnegative and end.orbit is not None and end.present and end.min and end.max):
        return ""
    low, high = end.min, end.max
    shown = sorted(sorted(end.present, key=lambda index: low[index] / (high[index] or 1.0))[:MOST_NAMED])
    levels = (f"{model.variables[i]} {_level(model, i, low[i])}" for i in shown)
    return f", as low as {listed(list(levels))}"


def _level(model: Model, index: int, level: float) -> str:
    """A species whose rate has itself as a factor is never at zero, though its level may underflow."""
    return f"= {show(level, 3)}" if level or model.system.growth[index] is None else "< 1e-308"


def _dominance(scenario: Scenario, run: Trajectory, has_losses: bool) -> list[str]:
    """The reversal t*, and what the paper says of this very scenario."""
    published = {claim.claim[:2]: claim for claim in preset_claims(scenario)}
    paper = f" (paper: {published['t*'].published or 'none'})" if "t*" in published else ""
    parts = []
    if run.reversals and (paper or not has_losses):
        parts.append(_reversal(scenario, run) + paper)
    elif paper:
        parts.append(f"no reversal{paper}")
    if regions := published.get("th"):
        parts.append(f"{regions.computed} regions (paper: {regions.published})")
    return parts


def _reversal(scenario: Scenario, run: Trajectory) -> str:
    first, count = run.reversals[0], len(run.reversals)
    before = run.states[run.t < first]
    leader = int((before[:, 0] - before[:, 1]).sum() < 0)
    winner, loser = scenario.model.species[1 - leader], scenario.model.species[leader]
    more = {1: "", 2: ", and the lead changes back"}.get(
        count, f", and the lead changes {count - 1} more times"
    )
    return f"{winner} overtakes {loser} at t* = {show(first)}{more}"


def region_words(model: Model, signs: tuple[int, int], brief: bool = False) -> str:
    if signs[0] == signs[1]:
        return "both flourish" if signs[0] > 0 else "both decline"
    if brief:
        return f"only {model.variables[signs.index(1)]} flourishes"
    return ", ".join(
        f"{name} {'flourishes' if sign > 0 else 'declines'}"
        for name, sign in zip(model.variables, signs, strict=True)
    )
