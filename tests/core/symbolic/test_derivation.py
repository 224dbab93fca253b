"""Derived formulas, read by Python itself, beside the textbooks' and beside the numerical search."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from commensal.core import InputError, derive, equilibria, load
from commensal.core.files.catalog import from_toml
from tests.core.symbolic.textbook import MODELS, textbook
from tests.support import model

BUILT_IN = "basic discrete harvested-commensal harvested-both mortal-harvested mortal-immigration".split()  # noqa: SIM905
FUNCTIONS = {"sqrt": math.sqrt, "exp": math.exp, "log": math.log, "max": max, "min": min}
INCOMPLETE = "closed SIR", "host with a limit", "SIS map"


def value(formula, values):
    """Each name gets a prefix, since lambda is a keyword."""
    text = re.sub(r"\b[A-Za-z]\w*\b(?!\()", r"_\g<0>", formula).replace("^", "**")
    return eval(text, FUNCTIONS | {f"_{name}": number for name, number in values.items()})


def level(formula, values):
    try:
        return math.nan if formula is None else value(formula, values)
    except (ValueError, ZeroDivisionError):
        return math.nan


def existing(found, scenario):
    """The point and the verdict of each state that exists at the scenario's values."""
    values = scenario.parameters | {name: total.value for name, total in found.totals.items()}
    for state in found.states:
        roots = np.roots([value(c, values) for c in state.root.coefficients]) if state.root else [0j]
        for root in (float(z.real) for z in roots if not z.imag):
            known = values | ({state.root.name: root} if state.root else {})
            point = {name: level(formula, known) for name, formula in state.point.items()}
            if all(value(each, known | point) for each in state.exists):
                stable = state.stable_if is not None and all(value(c, known | point) for c in state.stable_if)
                yield tuple(point.values()), None if state.stable_if is None else stable


def assert_agrees_with_the_search(scenario, draws):
    random, compared = np.random.default_rng(7), 0
    for _ in range(draws):
        other = scenario.assign(
            (name, v * random.lognormal(0, 0.7)) for name, v in scenario.parameters.items()
        )
        found = derive(other)
        ours = list(existing(found, other))
        theirs = [e for e in equilibria(other) if not any(x < 0 for x in e.point)]
        assert len(ours) == len(theirs) or not found.complete, other.parameters
        for point, stable in ours if theirs else ():
            (match,) = (e for e in theirs if np.allclose(e.point, point, rtol=1e-6, atol=0, equal_nan=True))
            assert stable == match.stable or match.corner or not np.isfinite(match.jacobian).all(), (
                other.parameters
            )
            compared += 1
    return compared


def state_with(found, *present):
    (state,) = (state for state in found.states if state.present == present)
    return state


@pytest.mark.quick_cases("budworm")
@pytest.mark.parametrize("name", MODELS)
def test_the_states_and_verdicts_are_those_of_the_search(name):
    found = derive(textbook(name))
    assert found.complete == (name not in INCOMPLETE), found.notes
    assert assert_agrees_with_the_search(textbook(name), 8) or name == "closed SIR"
    for state in found.states:
        formulas = [
            *state.point.values(),
            *state.exists,
            *(state.stable_if or ()),
            *(state.eigenvalues or ()),
        ]
        assert max(len(formula or "") for formula in formulas) <= 400


@pytest.mark.long
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_model_has_the_states_of_its_closed_forms(name):
    scenario = load(name)
    assert len(derive(scenario).states) == len(scenario.model.labels)
    assert assert_agrees_with_the_search(scenario, 40) > 40
    for preset in scenario.model.presets:
        if min((other := load(name, preset.name)).values) > 0:
            labels = [state.label for state in derive(other).states if state.label]
            assert sorted(labels) == [e.label for e in equilibria(other)]


@pytest.mark.long
def test_the_page_on_the_papers_quotes_what_is_derived():
    page = (Path(__file__).parents[3] / "docs" / "papers.md").read_text().partition("## The formulas")[2]
    rows = re.findall(r"(?m)^\| `([\w-]+)` \| (E\d) \|.*\|(.*)\|$", page)
    assert len(rows) == 5
    for name, label, derived in rows:
        states = (s for preset in load(name).model.presets for s in derive(load(name, preset.name)).states)
        state = next(state for state in states if state.label == label)
        assert set(re.findall("`(.*?)`", derived)) <= {*state.steps.values(), *state.exists}


def test_enrichment_destabilizes_where_the_textbook_says():
    state = state_with(derive(textbook("Holling II")), "x", "y")
    assert state.point["x"] == "m/(a*(c - h*m))"
    assert state.stable_if == ("K < (c + h*m)/(a*h*(c - h*m))",)


@pytest.mark.long
def test_a_cubic_is_left_as_a_root():
    state = state_with(derive(textbook("budworm")), "x")
    assert state.point == {"x": "x"} and state.root.coefficients == ("r", "-r*K", "r + K", "-r*K")


@pytest.mark.long
def test_nicholson_and_baileys_state_is_never_stable():
    state = state_with(derive(textbook("Nicholson-Bailey")), "H", "P")
    assert (state.point["P"], state.exists, state.stable_if) == ("log(R)/a", ("R > 1",), ("0 > 1",))


@pytest.mark.long
def test_a_double_root_exists_only_on_its_threshold():
    found = derive(load("harvested-stock", H=20))
    assert [(s.label, s.exists, s.stable_if) for s in found.states] == [
        (None, ("H < r*K/4",), ()),
        (None, ("H < r*K/4",), ("0 > 1",)),
        ("E1", ("H == r*K/4",), ("0 > 1",)),
    ]


@pytest.mark.long
def test_the_endemic_state_is_stable_whenever_r0_is_above_one():
    scenario = load("seir")
    found, values = derive(scenario), scenario.parameters
    expected = 0.6 * 0.25 / (0.27 * 0.22)
    assert [found.r0.value, value(found.r0.formula, values)] == pytest.approx([expected] * 2)
    assert (found.r0.infected, found.r0.new_infections) == (("E", "I"), {"E": "beta*S*I/N"})
    endemic = state_with(found, "S", "E", "I", "R")
    assert endemic.stable_if == () and len(endemic.exists) == 1
    assert [value(endemic.exists[0], values | {"beta": k * 0.6 / expected}) for k in (0.99, 1.01)] == [
        False,
        True,
    ]


@pytest.mark.long
def test_a_held_total_is_a_parameter():
    found = derive(textbook("SIRS with a total"), ["I"])
    assert (found.totals["N"].formula, found.totals["N"].value) == ("S + I + R", 1000)
    assert found.r0.formula == "beta/gamma" and state_with(found, "S", "I", "R").point["S"] == "gamma*N/beta"
    assert sorted(state_with(found, "S").eigenvalues) == ["-w", "beta - gamma"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "infected", "expected"),
    [
        ("closed SIR", "I", "beta*N/gamma"),
        ("SIR with standard incidence", "I", "beta/(gamma + mu + alpha)"),
        ("Ross-Macdonald", "x y", "sqrt(m*a^2*b*c/(r*mu))"),
        ("host and vector", "I V", "sqrt(b*(A/mu)/d*c*(B/d)/(g + mu))"),
        ("virus", "I V", "beta*p*lambda/(d*delta*c)"),
        ("SIS map", "I", "b*N/g"),
        ("two in a chemostat", "x y", "max(m1*S0/(a1 + S0), m2*S0/(a2 + S0))/D"),
    ],
)
def test_r0_is_the_textbooks(name, infected, expected):
    scenario, random = textbook(name), np.random.default_rng(0)
    found = derive(scenario, infected.split())
    values = scenario.parameters | {name: total.value for name, total in found.totals.items()}
    assert found.r0.value == pytest.approx(value(expected, values))
    values = {name: random.lognormal() for name in values}
    assert value(found.r0.formula, values) == pytest.approx(value(expected, values))


@pytest.mark.long
def test_what_has_no_closed_form_is_said_and_the_rest_is_given():
    found = derive(textbook("host with a limit"))
    assert not found.complete and found.notes == (
        "No closed form was found for the states with H and P present.",
    )
    assert [state.present for state in found.states] == [(), ("H",)]


@pytest.mark.long
def test_sympys_own_names_stay_plain_symbols():
    text = (
        '[equations]\nI = "lambda*I*(1 - I/N) - E*gamma*I/S"\n[parameters]\nlambda=2\nN=5\nE=1\ngamma=1\nS=3'
    )
    state = state_with(derive(from_toml(text, "names")), "I")
    assert value(state.point["I"], {"lambda": 2, "N": 5, "E": 1, "gamma": 1, "S": 3}) == pytest.approx(25 / 6)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["ode", "map"])
def test_four_stages_get_the_general_criterion(kind):
    stages = {"w": "f*z/(1 + z)^2", "x": "s*w", "y": "s*x", "z": "s*y + q*z"}
    equations = {name: f"{rate} - {name}" if kind == "ode" else rate for name, rate in stages.items()}
    assert assert_agrees_with_the_search(model(equations, kind=kind, f=30, s=0.6, q=0.2), 20) > 20


def test_seasons_and_unknown_names_are_refused_in_words():
    with pytest.raises(InputError, match="depend on t"):
        derive(load("seasonal-commensal"))
    with pytest.raises(InputError, match="Unknown infected variable 'X'"):
        derive(load("seir"), ["X"])


@pytest.mark.long
def test_a_delay_leaves_the_states_and_takes_away_r0():
    found = derive(model({"x": "r*x*(1 - x(t - tau)/K)"}, r=1, K=5, tau=2), ["x"])
    assert [state.point["x"] for state in found.states] == ["0", "K"]
    assert found.r0 is None and found.notes and all("delay" in note for note in found.notes)


@pytest.mark.long
def test_a_total_that_follows_a_parameter_is_that_parameter():
    scenario = model({"S": "g*I - b*S*I/N", "I": "b*S*I/N - g*I"}, b=0.5, g=0.2, N=100)
    found = derive(scenario.following({"S": "N - I"}), ["I"])
    assert (found.r0.formula, list(found.totals), found.complete) == ("b/g", ["N"], True)
    assert derive(scenario, ["I"]).r0.formula == "b*N_total/(g*N)"


@pytest.mark.long
def test_constants_stay_exact():
    state = state_with(derive(model({"x": "x*e^(r*(1 - x/pi/3))"}, kind="map", r=1)), "x")
    assert (state.point, state.stable_if) == ({"x": "3*pi"}, ("r < 2",))


@pytest.mark.long
def test_the_start_of_a_numbered_class_is_not_named_like_another_class():
    equations = {"S1": "-b*S1*I", "S2": "-c*S2*I", "I": "(b*S1 + c*S2 - g)*I"}
    found = derive(model(equations, (0.4, 0.5, 0.1), b=1, c=2, g=0.25), ["I"])
    starts = {"S1_start": 0.4, "S2_start": 0.5}
    assert value(found.r0.formula, {"b": 1, "c": 2, "g": 0.25, **starts}) == pytest.approx(1.4 / 0.25)


@pytest.mark.long
def test_a_note_says_which_state_of_a_face_it_means():
    found = derive(model({"x": "(x - a)*(x - b + 1000000000*a)"}, a=1, b=1))
    place = [state.point["x"] == "a" for state in found.states if state.present].index(False) + 1
    assert any(f"state {place} of the 2 with x exists" in note for note in found.notes)
