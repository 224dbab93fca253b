from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx

from commensal.core import equilibria, load, survey
from commensal.core.models.builtin import BUILTINS
from tests.support import BUILTIN, built_in_flows, cases, family_rates, typed_in


def ordered(found):
    return sorted(found, key=lambda e: [float(f"{value:.9g}") for value in e.point])


@cases(BUILTIN["equilibria"])
@pytest.mark.parametrize("entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"])
def test_equilibria_match_exact_algebra(case, entry):
    found = ordered(equilibria(entry(load(case["model"], **case["parameters"]))))
    expected = sorted(case["equilibria"], key=lambda e: e["point"])
    assert len(found) == len(expected)
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.point == approx(theirs["point"], rel=1e-9, abs=0)
        assert sorted(value.real for value in ours.eigenvalues) == approx(
            sorted(re for re, _ in theirs["eigenvalues"]), rel=1e-8
        )
        assert ours.type == theirs["type"]
        may_abstain = entry is typed_in and theirs["type"] == "non-hyperbolic"
        assert ours.stable is theirs["stable"] or (may_abstain and ours.stable is None)


@cases([case for case in BUILTIN["equilibria"] if case["name"].startswith("E") and "," not in case["name"]])
def test_labels_are_the_papers(case):
    assert [e.label for e in equilibria(load(case["model"], **case["parameters"]))] == case["name"].split()


@pytest.mark.parametrize("model", BUILTINS.values(), ids=BUILTINS)
def test_presets_reach_every_labelled_state(model):
    reached = {e.label for preset in model.presets for e in equilibria(load(model.id, preset.name))}
    counts = {"basic": 4, "discrete": 4, "harvested-commensal": 6, "mortal-immigration": 2}
    assert len(reached) == counts.get(model.id, 9)


@cases([case for case in BUILTIN["runs"] + BUILTIN["equilibria"] if case["name"].startswith("published")])
def test_every_published_set_is_a_preset(case):
    name = case["name"].removeprefix("published ").partition(":")[0].replace(",", "").replace(" ", "-")
    scenario = load(case["model"], name)
    assert scenario.parameters == approx(
        {key: float(Fraction(text)) for key, text in case["parameters"].items()}
    )
    assert list(scenario.start) == case.get("start", list(scenario.start))


def test_an_absent_state_says_what_it_needs():
    absent = dict(survey(load("harvested-commensal", K1=2, C=0.6, K2=4, H1=5)).absent)
    assert absent["E4"] == "H1 < 4.84"


@given(st.integers(-12, 12), st.integers(-13, 6))
def test_a_double_root_is_found_once_at_any_scale(size, rate):
    unit = 10.0**size
    scenario = load(
        "harvested-commensal", a11=10.0**rate, K1=2 * unit, C=0.6, K2=4 * unit, H1=4.84 * unit * unit
    )
    (only,) = equilibria(scenario)
    assert (only.label, only.type, only.verdict) == ("E6", "non-hyperbolic", "semi-stable")
    assert only.point == approx((2.2 * unit, 4 * unit), rel=1e-12, abs=0)


@given(built_in_flows())
def test_equilibria_are_the_non_negative_roots(scenario):
    rates = family_rates(scenario.parameters)

    def roots(function):
        # A quadratic is known from three of its values.
        found = np.roots(np.polyfit([-1, 0, 1], [function(z) for z in (-1, 0, 1)], 2))
        return {
            round(z.real, 5) + 0.0: z.real for z in found if abs(z.imag) < 1e-6 and z.real > -1e-9
        }.values()

    expected = [(x, y) for y in roots(lambda z: rates(1, z)[1]) for x in roots(lambda z, y=y: rates(z, y)[0])]
    found = equilibria(scenario)
    assert len(found) == len(expected)
    for point in expected:
        assert any(e.point == approx(point, abs=1e-5) for e in found)


@given(built_in_flows())
def test_jacobians_match_complex_step_derivatives(scenario):
    rates = family_rates(scenario.parameters)
    for e in equilibria(scenario):
        x, y = e.point
        columns = np.imag([rates(x + 1e-30j, y), rates(x, y + 1e-30j)]) / 1e-30
        assert np.array(e.jacobian) == approx(columns.T, abs=1e-8)
