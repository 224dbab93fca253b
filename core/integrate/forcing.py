"""Equations that depend on t: the period of their forcing, and the times at which a step must end."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..errors import ComputationError, InputError, quote
from ..expressions.operations import STEPS
from ..expressions.rules import Trigger, jump_factors
from ..expressions.system import System
from ..formatting import show
from ..models.field import Field
from ..models.timing import rule_times
from ..numerics.floats import ZERO, Array, is_zero
from ..numerics.subdivision import Boxes, branch_and_prune

# Two periods share a multiple if their ratio is a fraction with a denominator up to this.
MAX_DENOMINATOR = 400
# A switch is located to this share of the time, some way above the rounding in mod(t, 1) or sin(t).
SWITCH_WIDTH = 1e-13
# More switches than this are refused, which bounds the memory and time that locating them takes.
MAX_SWITCHES = 20_000
# Forcing is sampled this often in a period, or in a run, to find a pulse that is brief but smooth.
SAMPLES = 8192
# A mean over a period takes this many Gauss nodes in each part, and is exact there up to degree 15.
GAUSS_NODES = 8
# The period is cut into this many equal parts, and again at each switch, so that every part is smooth.
GAUSS_PARTS = 16
# An interval that may hold a switch is cut into this many, so nine rounds reach `SWITCH_WIDTH`.
_SPLIT = 32
# Each function's period in its argument. For floor, it is that of floor(x) − x.
_PERIODS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "floor": 1.0}


@lru_cache(maxsize=64)
def _forcing_nodes(system: System) -> tuple[list[int], list[int], list[int]]:
    """Three lists of the nodes, in the rates or in the rules, that depend on time but not on the state.

    They are the step functions, the outermost nodes (the forcing terms), and all that is needed to compute
    them.
    """
    outputs = [*system.rates, *(node for rule in system.jumps for node in (rule.margin, *rule.after))]
    graph, order = system.graph, system.graph.needed(outputs)
    moving = graph.resting_on(system.variables, order)
    timed = graph.resting_on([graph.time], order) - moving
    steps = [number for number in sorted(timed) if graph.nodes[number].operation in STEPS]
    used = {*outputs, *(operand for number in moving for operand in graph.nodes[number].operands)}
    return steps, sorted(timed & used), graph.needed(timed)


def timing_parameters(system: System) -> list[int]:
    """The numbers of the parameters on which a period or a switch's time depends."""
    graph = system.graph
    steps, _, order = _forcing_nodes(system)
    timed = graph.resting_on([graph.time], order)
    periodic = [number for number in timed if graph.nodes[number].operation in _PERIODS]
    times = (node for rule in system.rules if rule.trigger is not Trigger.WHEN for node in rule.timing)
    leaves = (graph.nodes[number] for number in graph.needed([*steps, *periodic, *times]))
    return [int(leaf.value) for leaf in leaves if leaf.operation == "parameter"]


def forcing_period(field: Field) -> float | None:
    """The period that the model's file states, or else the one read from sin, cos and mod in the rates.

    It is None if the rates don't use t, or don't repeat.
    """
    if not field.system.uses_time:
        return None
    if field.stated_period is None:
        return _read_period(field.system, tuple(map(float, field.parameters)), field.is_map)
    _check_period(field, field.stated_period)
    return field.stated_period


def needed_period(field: Field) -> float | None:
    """`forcing_period` for an analysis of the long run. Forcing that never repeats raises `InputError`."""
    period = forcing_period(field)
    if period is None and field.system.uses_time:
        raise InputError(
            "The equations or events don't repeat in t, so they have runs and no long-run behaviour to show. "
            "Write the seasons with sin, cos or mod, give events periods with a common multiple, "
            "or give the period in the model's file."
        )
    return period


@lru_cache(maxsize=64)
def _read_period(system: System, parameters: tuple[float, ...], whole: bool) -> float | None:
    """The rates' period in t, read from their graph, or None. With `whole`, it is a whole number of steps.

    Each node must be slope·t plus a periodic function, and each rate must have a slope of zero.
    """
    outputs = [*system.rates, *(node for rule in system.jumps for node in rule.nodes)]
    graph, order = system.graph, system.graph.needed(outputs)
    varying = graph.resting_on([graph.time, *system.variables], order)
    fixed = graph.evaluate([number for number in order if number not in varying], parameters)
    slope, periods = dict.fromkeys(order, 0.0) | {graph.time: 1.0}, [1.0] if whole else []
    periods += [float(fixed[rule.timing[0]]) for rule in system.jumps if rule.trigger is Trigger.EVERY]
    for number in order:
        operation, operands, _ = graph.nodes[number]
        if not any(slope[operand] for operand in operands):
            continue
        a, b = operands[0], operands[-1]
        if operation in ("add", "sub"):
            total = slope[a] + slope[b] if operation == "add" else slope[a] - slope[b]
            slope[number] = 0.0 if is_zero(total, abs(slope[a])) else total
        elif operation == "neg":
            slope[number] = -slope[a]
        elif operation == "mul" and (a in fixed or b in fixed):
            slope[number] = slope[b] * float(fixed[a]) if a in fixed else slope[a] * float(fixed[b])
        elif operation == "div" and fixed.get(b):
            slope[number] = slope[a] / float(fixed[b])
        elif operation in _PERIODS and math.isfinite(slope[a]):
            periods.append(_PERIODS[operation] / abs(slope[a]))
            slope[number] = slope[a] if operation == "floor" else 0.0
        else:
            return None
    if any(slope[output] for output in outputs):
        return None
    # Forcing that a parameter has switched off repeats with any period.
    return _common_multiple(periods or [1.0])


def _common_multiple(periods: list[float]) -> float | None:
    """The least common multiple of the periods, or None if they are incommensurate."""
    common = max(periods)
    for period in periods:
        ratio = Fraction(common / period).limit_denominator(MAX_DENOMINATOR)
        if abs(ratio / (common / period) - 1) > 100 * ZERO:
            return None
        common *= ratio.denominator
    return float(f"{common:.14g}") if is_zero(float(f"{common:.8g}") - common, common) else common


def _check_period(field: Field, period: float) -> None:
    """Raises `InputError` unless the forcing terms, sampled at 64 times, repeat after `period`."""
    for rule in field.system.triggered(Trigger.EVERY):
        if not is_zero((turns := period / rule_times(field, rule)[0]) - round(turns), turns):
            raise InputError(f"The rule {quote(rule.text, 80)} doesn't repeat with period = {show(period)}.")
    shares = np.arange(64) * (math.sqrt(5) - 1) / 2 % 1
    times = np.floor(shares * period) if field.is_map else shares * period
    forcing = field.formula(_forcing_nodes(field.system)[1], ())
    now, later = (forcing.over(np.empty((0, times.size)), times + shift) for shift in (0.0, period))
    # Loose enough for a year in which π was typed as 3.1416.
    if now.size and (abs(now - later) > 1e-2 * abs(now).max(axis=1, keepdims=True)).mean() > 0.1:
        raise InputError(
            f"The equations don't repeat with period = {show(period)}: correct it, or remove it."
        )


@dataclass(frozen=True)
class Schedule:
    """The `moments` in [0, `span`] at which the forcing jumps or peaks. They repeat if it is `periodic`."""

    moments: tuple[float, ...]
    span: float
    periodic: bool

    def after(self, t: float) -> tuple[float, float]:
        """The next moment, as the last time safely before it and the first safely after."""
        if not self.moments:
            return math.inf, math.inf
        offset = math.floor(t / self.span) * self.span if self.periodic else 0.0
        index = bisect_right(self.moments, t - offset)
        if index == len(self.moments):
            if not self.periodic:
                return math.inf, math.inf
            index, offset = 0, offset + self.span
        moment = offset + self.moments[index]
        margin = 4 * SWITCH_WIDTH * max(moment, self.span)
        return moment - margin, moment + margin


NO_SCHEDULE = Schedule((), math.inf, False)


def schedule(field: Field, until: float) -> Schedule:
    """The switches and peaks of a flow's forcing, over one period or, if it has none, up to `until`."""
    if field.is_map or not field.system.uses_time:
        return NO_SCHEDULE
    parameters = tuple(map(float, field.parameters))
    period = _read_period(field.system, parameters, False)
    # Only these decide the moments, so nudging any other parameter finds them ready.
    nodes = field.system.graph.nodes
    used = {nodes[n].value for n in _forcing_nodes(field.system)[2] if nodes[n].operation == "parameter"}
    relevant = tuple(value if index in used else 1.0 for index, value in enumerate(parameters))
    return _schedule(
        field.system, relevant, period or field.stated_period or until, bool(period or field.stated_period)
    )


@lru_cache(maxsize=64)
def _schedule(system: System, parameters: tuple[float, ...], span: float, periodic: bool) -> Schedule:
    field = Field(system, parameters, False)
    return Schedule(moments_of(field, _forcing_nodes(system)[1], 0.0, span), span, periodic)


def moments_of(field: Field, terms: Sequence[int], start: float, span: float) -> tuple[float, ...]:
    """The times within `span` after `start` at which these functions of t jump or peak."""
    moments = np.sort(np.concatenate([find(field, terms, start, span) for find in (_switches, _peaks)]))
    distinct = np.diff(moments, prepend=-math.inf) > 16 * SWITCH_WIDTH * span
    return tuple(moments[distinct].tolist())


def _switches(field: Field, terms: Sequence[int], start: float, span: float) -> Array:
    """The times at which the terms may jump, by branch and prune, which misses none."""
    graph = field.system.graph
    timed = sorted(graph.resting_on([graph.time], graph.needed(terms)))
    steps = field.formula([number for number in timed if graph.nodes[number].operation in STEPS], ())
    if not steps.program.outputs:
        return np.empty(0)

    def prune(times: Boxes) -> Boxes:
        nothing = np.empty((0, len(times)))
        return times.take(steps.enclose(nothing, nothing, (times.low[0], times.high[0])).jumps)

    whole = Boxes(np.full((1, 1), start), np.full((1, 1), start + span * (1 + SWITCH_WIDTH)))
    rounds = math.ceil(-math.log(SWITCH_WIDTH, _SPLIT))
    found = branch_and_prune(
        whole, lambda times: times.split(0, _SPLIT), prune, rounds, lambda times: len(times) <= MAX_SWITCHES
    )
    if len(found) > MAX_SWITCHES:
        raise ComputationError(f"The rates switch more than {MAX_SWITCHES:,} times: shorten the horizon.")
    return np.array(found.low[0])


def _peaks(field: Field, terms: Sequence[int], start: float, span: float) -> Array:
    """The times of the terms' sampled extrema.

    Steps end on them, so that none jumps over a brief pulse.
    """
    times = np.linspace(start, start + span, SAMPLES + 1)
    forcing = field.formula(terms, ()).over(np.empty((0, times.size)), times)
    with np.errstate(all="ignore"):
        rising = np.diff(forcing, axis=1) > 0
        falling = np.diff(forcing, axis=1) < 0
    turning = (rising[:, :-1] & ~rising[:, 1:]) | (falling[:, :-1] & ~falling[:, 1:])
    peaks: Array = times[1:-1][turning.any(axis=0)]
    return peaks


def period_quadrature(field: Field, period: float) -> tuple[Array, Array]:
    """Times in one period, and weights that give the mean of any function of the forcing."""
    if field.is_map:
        return np.arange(period, dtype=float), np.full(round(period), 1 / period)
    moments = np.clip(schedule(field, period).moments, 0.0, period)
    edges = np.union1d(moments, np.linspace(0.0, period, GAUSS_PARTS + 1))
    nodes, weights = np.polynomial.legendre.leggauss(GAUSS_NODES)
    lengths = np.diff(edges)[:, None]
    return (edges[:-1, None] + lengths * (nodes + 1) / 2).ravel(), (lengths * weights / (2 * period)).ravel()


def averaged(field: Field, period: float) -> Field:
    """The autonomous field in which each forcing term and each periodic jump is spread evenly over time."""
    times, weights = period_quadrature(field, period)
    means = (
        field.formula(_forcing_nodes(field.system)[1], ()).over(np.empty((0, times.size)), times) @ weights
    )
    system = _with_steady_forcing(field.system, len(field.parameters))
    return replace(field, system=system, parameters=(*field.parameters, *means.tolist()), stated_period=None)


@lru_cache(maxsize=16)
def _with_steady_forcing(system: System, first: int) -> System:
    """The system with its forcing terms replaced by new parameters, numbered from `first`."""
    graph = system.graph
    steady = {node: graph.parameter(number) for number, node in enumerate(_forcing_nodes(system)[1], first)}
    rates = graph.substitute(system.rates, steady)
    for rule in system.jumps:
        factors, (period, first) = jump_factors(graph, rule), rule.timing
        for i, x in enumerate(system.variables if rule.trigger is Trigger.EVERY else ()):
            # A factor q in each period T has the same long-run effect as a rate of ln q / T per head.
            q = factors[i]
            gain = graph("sub", rule.after[i], x) if q is None else graph("mul", x, graph("log", q))
            (rate,) = graph.substitute([graph("div", gain, period)], {graph.time: first})
            rates[i] = graph("add", rates[i], rate)
    return system.with_rates(rates).with_rules(()).undelayed
