"""A fate belongs to the model: neither the way it is written nor what was asked before can change it.

Each model is given as text, and each rewriting makes other text with the same long run. The quick tests take
a few seeded draws. Their long versions take many, from more families.
"""

import gc
import re
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import lru_cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings, strategies as st
from pytest import approx

from commensal.core import basins, bifurcate, cycles, fate, harvest
from tests.families import FAMILIES, drawn, written
from tests.support import model

# Of a point, a period or an extreme, as a share of it.
TOLERANCE = 1e-3
# The extremes of an orbit that never repeats are samples, and are compared to this share of the highest.
SAMPLING_TOLERANCE = 0.15
# A cycle is "periodic" with seasons or pulses, and a "limit cycle" without.
CYCLES = {"limit cycle", "periodic"}
APERIODIC = {"chaos", "quasi-periodic"}


@dataclass(frozen=True)
class Text:
    """A model in x and perhaps y and w. Its rules and delays use the parameters T, limit and tau."""

    equations: dict[str, str]
    start: tuple[float, ...]
    values: dict[str, float] = field(default_factory=dict)
    events: tuple[str, ...] = ()
    kind: str = "ode"

    @property
    def scenario(self):
        return model(self.equations, self.start, kind=self.kind, events=self.events, **self.values)

    def with_rule(self, rule, **values):
        return replace(self, events=(*self.events, rule), values={**self.values, **values})

    def with_rates(self, change, **values):
        """Each right side becomes `change(variable, right side)`."""
        equations = {name: change(name, rate) for name, rate in self.equations.items()}
        return replace(self, equations=equations, values={**self.values, **values})


def planar(name):
    def draw(seed):
        family = FAMILIES[name]
        values, start = drawn(family, seed)
        return Text({each: written(family, each) for each in "xy"}, start, values, kind=family.kind)

    return draw


def from_ranges(equations, *events, kind="ode", **ranges):
    def draw(seed):
        random = np.random.default_rng(seed)
        values = {name: round(random.uniform(*ends), 4) for name, ends in ranges.items()}
        start = tuple(random.uniform(0.2, 0.9, len(equations)).round(3).tolist())
        return Text(equations, start, values, events, kind)

    return draw


PEST = {"x": "r*x*(1 - x/K) - x*y", "y": "0.4*x*y - m*y"}
PEST_RANGES = {"r": (0.7, 1.3), "K": (3, 8), "m": (0.4, 0.8)}
FLOWS = {name: planar(name) for name, family in FAMILIES.items() if family.kind == "ode"}
MAPS = {name: planar(name) for name, family in FAMILIES.items() if family.kind == "map"}
PULSED = {
    "releases": from_ranges(PEST, "every T: y = y + b", **PEST_RANGES, T=(1, 4), b=(0.3, 2.5)),
    "a catch": from_ranges(
        {"x": "r*x*(1 - x/K)"}, "every T: x = (1 - p)*x", r=(0.4, 2), K=(1, 9), T=(0.5, 2), p=(0.1, 0.8)
    ),
}
THRESHOLDS = {
    "spraying": from_ranges(
        PEST,
        "when x > limit: x = (1 - p)*x, y = y + b",
        **PEST_RANGES,
        limit=(1, 2),
        p=(0.3, 0.7),
        b=(0.1, 1),
    ),
}
DELAYED = {
    "Hutchinson": from_ranges({"x": "r*x*(1 - x(t - tau)/K)"}, r=(0.6, 1.4), K=(1, 9), tau=(0.5, 2.5)),
    "blowflies": from_ranges({"x": "P*x(t - tau)*exp(-x(t - tau)) - d*x"}, P=(2, 14), d=(0.5, 1), tau=(1, 4)),
}
WITHOUT_DELAYS = {**FLOWS, **MAPS, **PULSED, **THRESHOLDS}
EVERY_FAMILY = {**WITHOUT_DELAYS, **DELAYED}
# One of each sort.
QUICK = {"Holling II", "Ricker", "a catch", "spraying", "Hutchinson"}
# A cycle under a forcing that is not its own takes long to judge, so these leave it to the long tests.
QUICK_WITH_A_CLOCK = {"competition", "Ricker", "a catch"}

OUTBREAK = Text({"x": "-3*x*y", "y": "3*x*y - y"}, (0.99, 0.01))
OUTBREAK_WITH_RECOVERED = Text({**OUTBREAK.equations, "w": "y"}, (0.99, 0.01, 0))
MAY_AND_LEONARD = Text(
    {"x": "x*(1 - x - a*y - b*w)", "y": "y*(1 - y - a*w - b*x)", "w": "w*(1 - w - a*x - b*y)"},
    (0.6, 0.3, 0.1),
    {"a": 0.8, "b": 1.3},
)


def for_draws(families, *others, quick=QUICK, long=15):
    """Make `check(text, ...)` a test, with a quick and a long case for each family.

    The arguments after the first come from the strategies in `others`. A seed has nothing to shrink.
    """
    cases = [pytest.param(name, 2, id=f"quick {name}") for name in families if name in quick]
    cases += [pytest.param(name, long, id=f"long {name}", marks=pytest.mark.long) for name in families]

    def decorate(check):
        @pytest.mark.parametrize(("family", "count"), cases)
        def test(family, count):
            @settings(max_examples=count, phases=[Phase.generate])
            @given(st.integers(0, 10**6).map(families[family]), st.tuples(*others))
            def holds(text, arguments):
                check(text, *arguments)

            holds()

        return test

    return decorate


def both_fates(text, rewritten):
    print(f"As written: {text}\nRewritten: {rewritten}")
    first, second = fate(text.scenario), fate(rewritten.scenario)
    assert first.kind != "undecided"
    # Whether the added variable counts as a survivor is no part of the others' fate.
    return first, replace(
        second, survivors=second.survivors and tuple(x for x in second.survivors if x != "z")
    )


def assert_same_extremes(first, second, units=1.0):
    count = len(first.max)
    for ours, theirs in ((first.min, second.min), (first.max, second.max)):
        theirs = np.divide(theirs[:count], units)
        if first.kind in APERIODIC:
            assert (abs(theirs - ours) <= SAMPLING_TOLERANCE * np.array(first.max)).all(), (ours, theirs)
        else:
            assert theirs == approx(ours, rel=TOLERANCE, abs=0)


def assert_same_fate(text, rewritten, units=1.0, time=1.0):
    """The rewritten model may have further variables, after the others."""
    first, second = both_fates(text, rewritten)
    assert (second.kind, second.survivors) == (first.kind, first.survivors)
    assert second.period == (first.period and approx(time * first.period, rel=TOLERANCE))
    if first.point:
        assert np.divide(second.point[: len(first.point)], units) == approx(first.point, rel=TOLERANCE, abs=0)
    if first.max:
        assert_same_extremes(first, second, units)


def in_other_units(text, units, time):
    """Each variable is counted in `units` times as many pieces, and time in `time` times as many."""

    def converted(expression):
        return re.sub(r"\b([xyw])\b(\(t - tau\))?", r"(\g<0>/U\1)", expression)

    def rule(words):
        head, assignments = words.split(": ")
        pairs = (assignment.split(" = ") for assignment in assignments.split(", "))
        return f"{converted(head)}: " + ", ".join(f"{name} = U{name}*({converted(to)})" for name, to in pairs)

    sizes = {f"U{name}": unit for name, unit in zip(text.equations, units, strict=True)}
    times = {name: time * value for name, value in text.values.items() if name in ("T", "tau")}
    scaled = text.with_rates(lambda name, rate: f"U{name}*({converted(rate)})/Ut", Ut=time, **sizes, **times)
    return replace(
        scaled, start=tuple(np.multiply(text.start, units).tolist()), events=(*map(rule, text.events),)
    )


POWERS = st.sampled_from([-6.3, 5.2, -2.6, 1.7, 8.4]).map(lambda power: 10**power)


# tests/core/attractors/test_fate.py has the plain flows and maps.
@for_draws({**PULSED, **THRESHOLDS, **DELAYED}, POWERS, POWERS, POWERS)
def test_other_units_change_no_fate_with_events_or_delays(text, x_unit, y_unit, time):
    units = (x_unit, y_unit)[: len(text.start)]
    assert_same_fate(text, in_other_units(text, units, time), units, time)


# Each hides the factor x in a sum or a difference.
BRACKETS = (
    "({rate})/3 + 2*({rate})/3",
    "-(0 - ({rate}))",
    "(({rate}) + {name}) - {name}",
    "2*(({rate}) - ({rate})/2)",
)


def multiplied_out(rate):
    """x*(a - b) as x*a - x*(b), and x*exp(a - b) as x*exp(a)*exp(-b), at the last sign outside brackets."""
    match = re.fullmatch(r"([\w*]+\*)(exp)?\((.*)\)", rate)
    if not match:
        return rate
    factor, is_exponential, inside = match.groups()
    signs = (sign.start() for sign in re.finditer(" [+-] ", inside))
    cuts = [at for at in signs if inside.count("(", 0, at) == inside.count(")", 0, at)]
    if not cuts:
        return rate
    first, sign, second = inside[: cuts[-1]], inside[cuts[-1] + 1], inside[cuts[-1] + 3 :]
    if is_exponential:
        return f"{factor}exp({first})*exp(0 {sign} {second})"
    return f"({first})*{factor[:-1]} {sign} {factor}{second}"


@for_draws(EVERY_FAMILY, st.sampled_from(BRACKETS))
def test_other_brackets_change_no_fate(text, form):
    assert_same_fate(
        text, text.with_rates(lambda name, rate: form.format(name=name, rate=multiplied_out(rate)))
    )


@for_draws(WITHOUT_DELAYS, st.sampled_from(["x", "[xy]"]))
def test_a_delay_of_zero_changes_no_fate(text, delayed):
    assert_same_fate(
        text, text.with_rates(lambda _, rate: re.sub(rf"\b{delayed}\b", r"\g<0>(t - tau)", rate), tau=0)
    )


def assert_same_fate_by_a_clock(text, rewritten, period):
    """The rewritten model has a forcing with this period, which is too weak to matter.

    A state of rest may then be called periodic. A cycle's period becomes the least that it shares with the
    forcing, and that of a flow with no clock of its own is rightly lost.
    """
    first, second = both_fates(text, rewritten)
    assert second.survivors == first.survivors
    if first.kind == "point":
        assert second.kind == "point" or (second.kind, second.period) == ("periodic", approx(period))
    elif first.kind == "periodic":
        shared = np.lcm(round(first.period), period) if text.kind == "map" else first.period
        assert second.kind == "periodic" and second.period in (approx(first.period), approx(shared))
    elif first.kind in CYCLES:
        assert second.kind in (*CYCLES, "quasi-periodic", "closed orbit")
    else:
        assert second.kind == first.kind
    if first.max and first.kind in CYCLES and second.kind == "quasi-periodic":
        # Its extremes are those of a run's samples.
        assert (*second.min, *second.max) == approx((*first.min, *first.max), abs=0.01 * max(first.max))
    elif first.max:
        assert_same_extremes(first, second)


def clock_for(text):
    """A period that the model's own pulses share."""
    return text.values.get("T", 2 if text.kind == "map" else 1.3)


@for_draws(EVERY_FAMILY, quick=QUICK_WITH_A_CLOCK, long=6)
def test_a_season_of_amplitude_1e_12_changes_no_survivors_or_extremes(text):
    def seasonal(name, rate):
        return (
            f"({rate})*(1 + 1e-12*cos(2*pi*t/year))"
            if text.kind == "map"
            else f"{rate} + 1e-12*cos(2*pi*t/year)*{name}"
        )

    assert_same_fate_by_a_clock(text, text.with_rates(seasonal, year=clock_for(text)), clock_for(text))


NEVER_FIRING = ("when x > 1e9: x = x/2", "when x < -1: y = y + 1")


@for_draws(EVERY_FAMILY, st.sampled_from(NEVER_FIRING))
def test_a_rule_that_never_fires_changes_no_fate(text, rule):
    assert_same_fate(text, text.with_rule(rule if "y" in text.equations else rule.replace("y", "x")))


@pytest.mark.long_cases("May and Leonard")
@pytest.mark.parametrize("rule", NEVER_FIRING)
@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (OUTBREAK, "line of equilibria"),
        (OUTBREAK_WITH_RECOVERED, "line of equilibria"),
        (MAY_AND_LEONARD, "heteroclinic cycle"),
    ],
    ids=["SI", "SIR", "May and Leonard"],
)
def test_a_rule_that_never_fires_leaves_a_line_of_equilibria_and_a_heteroclinic_cycle(text, kind, rule):
    assert fate(text.scenario).kind == kind
    assert_same_fate(text, text.with_rule(rule))


@for_draws(EVERY_FAMILY, st.sampled_from(["when x > 0.5: x = 1*x", "when x > 0.5: x = (1 - share)*x"]))
def test_a_threshold_rule_that_does_nothing_changes_no_fate(text, rule):
    assert_same_fate(text, text.with_rule(rule, share=0))


@for_draws(
    EVERY_FAMILY,
    st.sampled_from(["every year: x = x", "every year: x = (1 - share)*x"]),
    quick=QUICK_WITH_A_CLOCK,
    long=6,
)
def test_a_pulse_that_does_nothing_changes_no_survivors_or_extremes(text, rule):
    assert_same_fate_by_a_clock(text, text.with_rule(rule, year=clock_for(text), share=0), clock_for(text))


def with_passenger(text, rate):
    return replace(text, equations={**text.equations, "z": rate}, start=(*text.start, 0.3))


@for_draws(EVERY_FAMILY)
def test_a_tally_changes_no_fate(text):
    assert_same_fate(text, with_passenger(text, "z + x" if text.kind == "map" else "x"))


@for_draws(EVERY_FAMILY)
def test_a_decaying_variable_on_which_nothing_depends_changes_no_fate_of_the_others(text):
    assert_same_fate(text, with_passenger(text, "x + z/2" if text.kind == "map" else "x - z"))


def forget():
    """Empty every cache of the product's functions."""
    cached = type(lru_cache(print))
    gc.unfreeze()  # frozen objects are not listed, and conftest.py freezes all that was imported
    everything = gc.get_objects()
    gc.freeze()
    for each in everything:
        if type(each) is cached and getattr(each, "__module__", "").startswith("commensal."):
            each.cache_clear()


def flattened(result, path="answer"):
    """Each number and word of a result, by its path."""
    if is_dataclass(result):
        parts = {each.name: getattr(result, each.name) for each in fields(result)}
    elif isinstance(result, dict):
        parts = result
    elif isinstance(result, tuple | list | np.ndarray):
        parts = dict(enumerate(result))
    else:
        return {path: result}
    return {at: leaf for key, part in parts.items() for at, leaf in flattened(part, f"{path}.{key}").items()}


def of_fate(scenario):
    end = fate(scenario)
    assert end.kind != "undecided"
    return {
        name: getattr(end, name) for name in ("kind", "name", "survivors", "point", "period", "min", "max")
    }


def of_cycles(scenario):
    return [(cycle.period, cycle.stable, cycle.min, cycle.max) for cycle in cycles(scenario)]


def of_diagram(scenario):
    diagram = bifurcate(scenario, "H", (0, 2 * scenario.parameters["H"]))
    return {
        "points": [(point.type, point.value) for point in (*diagram.points, *diagram.cycle_points)],
        "branches": [
            (each.stable, each.values.min(), each.values.max())
            for each in (*diagram.branches, *diagram.cycles)
        ],
    }


def of_harvest(scenario):
    found = harvest(scenario, "H")
    return found.limit, found.first_lost, found.gaps, found.maximum, found.safe_maximum, found.now


# Ricker's map, but for three narrow windows that lead to one another, which no search is likely to enter.
HIDDEN_CYCLE = (
    "if(abs(x - 7.3) < 0.001, 9.6 + 0.1*(x - 7.3), if(abs(x - 9.6) < 0.001, 4.1 + 0.1*(x - 9.6), "
    "if(abs(x - 4.1) < 0.001, 7.3 + 0.1*(x - 4.1), x*exp(2.2*(1 - x)) - H*x)))"
)
# Each has a harvest H and more than one attractor, and comes with starts that reach the others.
SEVERAL_ATTRACTORS = {
    "a three-cycle with a narrow basin": (
        Text({"x": HIDDEN_CYCLE}, (0.3,), {"H": 0.02}, kind="map"),
        [(7.3,), (9.6001,), (2,)],
    ),
    "a cycle beside a node": (
        Text(
            {"x": "x - x*y/(1 + 0.36*x) - 0.01*x^2", "y": "x*y/(1 + 0.36*x) - 0.9*y - 0.21*y^2 - H*y"},
            (80, 8),
            {"H": 0.1},
        ),
        [(3, 2), (5, 3), (0.1, 0.1)],
    ),
    "two patches in or out of step": (
        Text(
            {
                "x": "0.95*x*exp(2.3*(1 - x)) + 0.05*y*exp(2.3*(1 - y)) - H*x",
                "y": "0.95*y*exp(2.3*(1 - y)) + 0.05*x*exp(2.3*(1 - x))",
            },
            (0.5, 0.55),
            {"H": 0.02},
            kind="map",
        ),
        [(0.4, 1.6), (1.6, 0.4), (3, 0.01)],
    ),
    "a pulsed quota": (
        Text({"x": "0.635*x*(1 - x/341)"}, (272.8,), {"H": 88.1}, ("every 2.9: x = x - H",)),
        [(24.9,), (24.7,), (900,)],
    ),
    "a delayed Allee effect": (
        Text({"x": "x*(4*x(t - 1) - 2*x^2 - 0.9 - H)"}, (1.5,), {"H": 0.1}),
        [(0.1,), (0.31,), (1.9,)],
    ),
}
QUESTIONS = {"fate": of_fate, "cycles": of_cycles, "bifurcate": of_diagram, "harvest": of_harvest}
QUICK_QUESTIONS = {
    ("a three-cycle with a narrow basin", "fate"),
    ("a three-cycle with a narrow basin", "cycles"),
    ("a cycle beside a node", "fate"),
    ("a pulsed quota", "cycles"),
}


@pytest.mark.parametrize(
    ("name", "question"),
    [
        pytest.param(name, question, marks=() if (name, question) in QUICK_QUESTIONS else pytest.mark.long)
        for name in SEVERAL_ATTRACTORS
        for question in QUESTIONS
    ],
)
def test_an_answer_is_the_same_whatever_was_asked_before(name, question):
    (text, starts), ask = SEVERAL_ATTRACTORS[name], QUESTIONS[question]

    def ask_other_things():
        ends = [fate(text.scenario, start) for start in (text.start, *starts)[::-1]]
        assert len({(end.kind, round(end.max[0], 2)) for end in ends if end.max}) > 1
        if len(text.start) > 1:
            basins(text.scenario, (4, 4))

    def assert_as_at_first():
        again = flattened(ask(text.scenario))
        assert again.keys() == first.keys()
        for path, leaf in first.items():
            is_number = isinstance(leaf, float)
            assert again[path] == (approx(leaf, rel=1e-6, abs=1e-12, nan_ok=True) if is_number else leaf), (
                path
            )

    forget()
    first = flattened(ask(text.scenario))
    ask_other_things()
    assert_as_at_first()
    # The first answer may itself have been cached, so the other order is tried too.
    forget()
    ask_other_things()
    assert_as_at_first()
