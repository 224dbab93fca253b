"""Fates of seeded models with delays, pulses and thresholds, held against an independent integrator.

Each family gives its equations as a user would type them, and again in logarithms for `tests/integrator.py`.
The draws crowd around period doublings, where a cycle is easily counted twice, and reach troughs far below
1e-19, where a species is easily taken for lost. To run one family, name it: `-k mackey_glass`.
"""

import zlib
from dataclasses import dataclass
from functools import cache
from math import cos, exp, log, pi

import numpy as np
import pytest

from commensal.core import ComputationError, InputError, fate
from tests.integrator import MARGIN, System, Verdict, differences, hutchinsons_cycle, oracle
from tests.support import model

pytestmark = pytest.mark.long

KINDS = {
    "point": "rest",
    "limit cycle": "cycle",
    "periodic": "cycle",
    "chaos": "aperiodic",
    "quasi-periodic": "aperiodic",
}
# Of all the draws, fewer than this share may be undecided.
UNDECIDED = 0.02
# Of one family's, so that it can't pass alone by giving no answers.
UNDECIDED_IN_A_FAMILY = 0.25
# Of one family's draws, the integrator may leave this share without a complete verdict.
UNKNOWN_IN_A_FAMILY = 0.15


@dataclass(frozen=True)
class Draw:
    equations: dict[str, str]
    values: dict[str, float]
    system: System
    events: tuple[str, ...] = ()

    def __str__(self):
        starts = zip(self.equations, self.system.start, strict=True)
        lines = [
            *(f"{name}' = {rate}" for name, rate in self.equations.items()),
            *self.events,
            *(f"{name} = {value}" for name, value in self.values.items()),
            *(f"{name}(0) = {level}" for name, level in starts),
        ]
        return "\n".join(f"    {line}" for line in lines)


def between(random, low, high):
    """Uniform in its logarithm, and short enough to type."""
    return float(f"{exp(random.uniform(log(low), log(high))):.4g}")


def beside(random, *bifurcations):
    """From 1% to 10% away from one of these values, on either side."""
    offset = random.choice([-1, 1]) * between(random, 0.01, 0.1)
    return float(f"{random.choice(bifurcations) * (1 + offset):.4g}")


def mackey_glass(random):
    tau = beside(random, 13.25, 13.25, 15.75) if random.random() < 0.75 else between(random, 3, 30)
    b, g, n = 0.2, 0.1, 10

    def growth(t, u, past):
        return (b * exp(past[0] - u[0]) / (1 + exp(n * past[0])) - g,)

    system = System(growth, (between(random, 0.3, 1.4),), tau, 32, 80 * tau, delay=tau)
    return Draw({"x": "b*x(t - tau)/(1 + x(t - tau)^n) - g*x"}, {"b": b, "g": g, "n": n, "tau": tau}, system)


def blowflies(random):
    d, tau, N0 = 0.3, 15, between(random, 1, 1000)
    P = beside(random, 5.6, 11.6) if random.random() < 0.65 else between(random, 0.1, 30)

    def growth(t, u, past):
        return (P * exp(past[0] - u[0] - exp(past[0]) / N0) - d,)

    system = System(growth, (between(random, 0.3 * N0, 3 * N0),), tau, 96, 60 * tau, delay=tau)
    equations = {"N": "P*N(t - tau)*exp(-N(t - tau)/N0) - d*N"}
    return Draw(equations, {"P": P, "N0": N0, "d": d, "tau": tau}, system)


def hutchinson(random):
    """The trough is about exp(−exp(r·tau)): below 1e-19 from r·tau = 4, and below any float from 6.7."""
    r, K = between(random, 0.2, 3), between(random, 0.5, 200)
    product = between(random, 4, 7.5) if random.random() < 0.7 else between(random, 1, 4)
    tau = round(product / r, 3)

    def growth(t, u, past):
        return (r * (1 - exp(past[0]) / K),)

    turn = tau * (3 + exp(product) / product)
    system = System(growth, (between(random, 0.2 * K, 0.9 * K),), tau, 32, 16 * turn, delay=tau)
    return Draw({"x": "r*x*(1 - x(t - tau)/K)"}, {"r": r, "K": K, "tau": tau}, system)


def _gestation(r, K, d, tau, start, steps, first_look, longest):
    def growth(t, u, past):
        return r * (1 - exp(u[0]) / K) - exp(u[1]), exp(past[0] + past[1] - u[1]) - d

    equations = {"x": "r*x*(1 - x/K) - x*y", "y": "x(t - tau)*y(t - tau) - d*y"}
    system = System(growth, start, tau, steps, first_look, delay=tau, longest=longest)
    return Draw(equations, {"r": r, "K": K, "d": d, "tau": tau}, system)


def short_gestation(random):
    """The predator is lost, settles or cycles."""
    r, K, d = between(random, 0.6, 1.5), between(random, 0.5, 7), between(random, 0.6, 1.3)
    tau = between(random, 0.5, 2.5)
    return _gestation(
        r, K, d, tau, (between(random, 0.5, 2), between(random, 0.2, 1)), round(16 * tau), 300, 50
    )


def long_gestation(random):
    """Each crash takes the run very close to the saddles at (0, 0) and (K, 0)."""
    r, K, d = between(random, 1.2, 1.5), between(random, 24, 32), between(random, 1, 1.3)
    tau = between(random, 7, 9)
    return _gestation(r, K, d, tau, (1, 0.5), round(24 * tau), 2000, 15)


def birth_pulses(random):
    """From one pulse to the next this is a Ricker map with survival of the adults."""
    d, T = between(random, 0.8, 2.5), between(random, 0.7, 1.5)
    kept = exp(-d * T)
    # The state of period T has the multiplier 1 − (1 − kept)·ln(b·kept/(1 − kept)).
    doubling = (1 - kept) / kept * exp(2 / (1 - kept))
    b = beside(random, doubling) if random.random() < 0.6 else between(random, doubling / 20, 30 * doubling)
    system = System(
        lambda t, u, past: (-d,),
        (between(random, 0.5, 5),),
        T,
        2,
        200 * T,
        period=T,
        jump=lambda x: (x + b * x * exp(-x),),
    )
    return Draw({"x": "-d*x"}, {"b": b, "d": d, "T": T}, system, ("every T: x = x + b*x*exp(-x)",))


def staged_births(random):
    """Juveniles mature all year, and are born once a year."""
    d, m = 0.8, 0.6
    b = beside(random, 52, 168) if random.random() < 0.6 else between(random, 1, 900)
    system = System(
        lambda t, u, past: (-d - m, m * exp(u[0] - u[1]) - d),
        (between(random, 0.5, 3), between(random, 0.5, 3)),
        1,
        16,
        150,
        period=1,
        jump=lambda J, A: (J + b * A * exp(-J - A), A),
    )
    equations = {"J": "-d*J - m*J", "A": "m*J - d*A"}
    return Draw(equations, {"b": b, "d": d, "m": m}, system, ("every 1: J = J + b*A*exp(-J - A)",))


def pest_control(random):
    """Spraying and releases force a predator and prey that would cycle by themselves."""
    K, m, p, T = 5, 0.3, 0.2, 16
    b = beside(random, 3.87) if random.random() < 0.5 else between(random, 0.6, 8)

    def growth(t, u, past):
        x, y = exp(u[0]), exp(u[1])
        return 1 - x / K - y / (1 + x), 0.6 * x / (1 + x) - m

    start = between(random, 0.5, 3), between(random, 0.5, 2)
    system = System(growth, start, T, 80, 40 * T, period=T, jump=lambda x, y: ((1 - p) * x, y + b))
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "0.6*x*y/(1 + x) - m*y"}
    values = {"b": b, "K": K, "m": m, "p": p, "T": T}
    return Draw(equations, values, system, ("every T: x = (1 - p)*x, y = y + b",))


def delayed_catch(random):
    """A delay and a pulse. In some draws the delay is exactly the period, or a multiple of it."""
    T, tau = random.choice([0.5, 1, 1, 1.5]).item(), random.choice([0.5, 1, 1, 1.25, 2]).item()
    r, p, K = between(random, 0.4 / tau, 2.6 / tau), between(random, 0.05, 0.5), 10
    system = System(
        lambda t, u, past: (r * (1 - exp(past[0]) / K),),
        (between(random, 3, 9),),
        0.25,
        4,
        120,
        delay=tau,
        period=T,
        jump=lambda x: ((1 - p) * x,),
    )
    values = {"r": r, "K": K, "tau": tau, "T": T, "p": p}
    return Draw({"x": "r*x*(1 - x(t - tau)/K)"}, values, system, ("every T: x = (1 - p)*x",))


def threshold_spraying(random):
    """The run comes to rest below the threshold, or is sprayed for ever."""
    K, m, limit = between(random, 3, 8), between(random, 0.3, 0.8), between(random, 0.95, 1.8)
    p, q, b = between(random, 0.2, 0.8), between(random, 0.05, 0.6), between(random, 0.05, 1.5)
    system = System(
        lambda t, u, past: (1 - exp(u[0]) / K - exp(u[1]), 0.4 * exp(u[0]) - m),
        (between(random, 0.3, 0.9), between(random, 0.1, 1)),
        1,
        16,
        200,
        threshold=limit,
        jump=lambda x, y: ((1 - p) * x, (1 - q) * y + b),
    )
    equations = {"x": "x*(1 - x/K) - x*y", "y": "0.4*x*y - m*y"}
    values = {"K": K, "m": m, "limit": limit, "p": p, "q": q, "b": b}
    return Draw(equations, values, system, ("when x > limit: x = (1 - p)*x, y = (1 - q)*y + b",))


def culled_competitor(random):
    """Culls of the stronger competitor may save the weaker one."""
    a, c, s = between(random, 0.2, 0.6), between(random, 1.2, 3), between(random, 0.5, 1.5)
    limit, p = between(random, 0.4, 0.95), between(random, 0.2, 0.8)
    system = System(
        lambda t, u, past: (1 - exp(u[0]) - a * exp(u[1]), s * (1 - exp(u[1]) - c * exp(u[0]))),
        (between(random, 0.05, 0.35), between(random, 0.1, 1)),
        1,
        10,
        200,
        threshold=limit,
        jump=lambda x, y: ((1 - p) * x, y),
    )
    equations = {"x": "x*(1 - x - a*y)", "y": "s*y*(1 - y - c*x)"}
    values = {"a": a, "c": c, "s": s, "limit": limit, "p": p}
    return Draw(equations, values, system, ("when x > limit: x = (1 - p)*x",))


def seasonal_cull(random):
    """A season and a threshold. The culls lock to the season or drift through it."""
    r, s, left = between(random, 0.7, 2.5), between(random, 0.1, 0.9), between(random, 1.5, 3.5)
    limit = between(random, 4.5, 8) if random.random() < 0.85 else 30
    system = System(
        lambda t, u, past: (r * (1 + s * cos(2 * pi * t) - exp(u[0]) / 10),),
        (between(random, 1, 4),),
        1,
        32,
        60,
        period=1,
        threshold=limit,
        jump=lambda x: (left,),
    )
    values = {"r": r, "s": s, "limit": limit, "left": left}
    return Draw({"x": "r*x*(1 + s*cos(2*pi*t) - x/10)"}, values, system, ("when x > limit: x = left",))


# The number of draws of each.
FAMILIES = {
    mackey_glass: 30,
    blowflies: 24,
    hutchinson: 24,
    short_gestation: 16,
    long_gestation: 8,
    birth_pulses: 30,
    staged_births: 20,
    pest_control: 24,
    delayed_catch: 16,
    threshold_spraying: 24,
    culled_competitor: 16,
    seasonal_cull: 16,
}


def drawn(family, seed):
    """A draw depends on its family's name and its seed alone, so adding others leaves it as it is."""
    return family(np.random.default_rng([zlib.crc32(family.__name__.encode()), seed]))


@cache
def answer(family, seed):
    draw = drawn(family, seed)
    return as_verdict(model(draw.equations, draw.system.start, events=draw.events, **draw.values))


def as_verdict(scenario):
    """The fate in the integrator's terms. Any other kind, or a refusal, keeps its own words."""
    try:
        end = fate(scenario)
    except (ComputationError, InputError) as error:
        return Verdict(repr(error))
    kind = KINDS.get(end.kind, str(end.kind))
    if end.survivors is None:
        return Verdict(kind)
    alive = [scenario.model.variables.index(name) for name in end.survivors]
    if end.min is None:
        return Verdict(kind, tuple(alive))
    with np.errstate(divide="ignore"):
        low, high = (tuple(np.log(levels)[alive].tolist()) for levels in (end.min, end.max))
    return Verdict(kind, tuple(alive), end.period, low, high)


def faults(known, given):
    if given.kind == "undecided":
        # It may still name the survivors.
        return differences(Verdict(survivors=known.survivors), given) if given.survivors is not None else []
    # Every family is bounded, and has no neutral orbit.
    return differences(known, given) if given.kind in KINDS.values() else ["kind"]


def described(verdict, names):
    words = [verdict.kind or "kind unknown"]
    if verdict.survivors is not None:
        words.append(f"survivors {[names[index] for index in verdict.survivors]}")
    if verdict.period:
        words.append(f"period {verdict.period:.7g}")
    if verdict.low:
        for index, *logs in zip(verdict.survivors, verdict.low, verdict.high, strict=True):
            low, high = (f"{exp(u):.6g}" if u > -700 else f"exp({u:.6g})" for u in logs)
            words.append(f"{names[index]} from {low} to {high}")
    return ", ".join(words)


def report(family, seed, complaint, known=None):
    draw = drawn(family, seed)
    names, known = list(draw.equations), known or oracle(draw.system)
    return (
        f"\n{family.__name__}, seed {seed}: {complaint}\n{draw}\n"
        f"  fate:       {described(answer(family, seed), names)}\n"
        f"  integrator: {described(known, names)}\n"
    )


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_a_fate_has_the_kind_survivors_least_period_and_extremes_of_a_long_run(family):
    count, wrong, undecided, unknown = FAMILIES[family], [], [], []
    for seed in range(count):
        known, given = oracle(drawn(family, seed).system), answer(family, seed)
        if found := faults(known, given):
            wrong.append(report(family, seed, f"wrong {' and '.join(found)}", known))
        elif given.kind == "undecided":
            undecided.append(report(family, seed, "undecided", known))
        if not known.is_complete:
            unknown.append(report(family, seed, "the integrator can't tell", known))
    summary = f"Of {count}: {len(wrong)} wrong, {len(undecided)} undecided, {len(unknown)} not fully known."
    print(summary)
    if wrong or len(undecided) > UNDECIDED_IN_A_FAMILY * count:
        pytest.fail("".join([summary, *wrong, *undecided]), pytrace=False)
    if len(unknown) > UNKNOWN_IN_A_FAMILY * count:
        pytest.fail("".join([summary, *unknown]), pytrace=False)


@pytest.mark.parametrize("tau", [6, 8, 10, 12, 14, 17, 19, 21, 23])
def test_hutchinsons_population_is_neither_lost_nor_unbounded_however_deep_its_trough(tau):
    """The period reaches 1e10 and the trough exp(−1e10). Beyond r·tau = 8, the fate may be undecided."""
    coarse, known = (hutchinsons_cycle(1, tau, steps) for steps in (200, 400))
    assert not differences(known, coarse, MARGIN)
    given = as_verdict(model({"x": "x*(1 - x(t - tau))"}, (0.5,), tau=tau))
    both = f"fate: {described(given, 'x')}; integrator: {described(known, 'x')}"
    assert not faults(known, given), both
    assert given.kind != "undecided" or tau > 8, both


def test_fewer_than_one_fate_in_fifty_is_undecided():
    draws = [(family, seed) for family, count in FAMILIES.items() for seed in range(count)]
    undecided = [draw for draw in draws if answer(*draw).kind == "undecided"]
    if len(undecided) >= UNDECIDED * len(draws):
        reports = (report(*draw, "undecided") for draw in undecided)
        pytest.fail("".join([f"{len(undecided)} of {len(draws)} are undecided.", *reports]), pytrace=False)
