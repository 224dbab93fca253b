"""The cycles at one set of values: against the reference values, algebra, and SciPy's shooting."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

from commensal.core import load
from commensal.core.attractors.fate import fate
from commensal.core.bifurcation.cycles import search as cycle_search
from commensal.core.bifurcation.cycles.listing import cycles
from tests.support import CYCLES, model, reference_model

R2, TURN = "(x^2 + y^2)", 2 * math.pi
LISTED = [(case, at) for case in CYCLES for at in case["cycles_at"]]


def radial(gain, **more):
    equations = {"x": f"x*({gain}) - y", "y": f"y*({gain}) + x", **more}
    return model(equations, (0.0,) * len(equations), [(-4, 4)] * len(equations))


def shot(rates, cycle):
    """By SciPy: the end of one lap from the cycle's first point, and the multipliers, the largest first."""
    n, tiny = len(cycle.min), 1e-30

    def with_variations(_, u):
        return np.concatenate(
            [rates(*u[:n]), (np.imag(rates(*(u[:n, None] + 1j * tiny * u[n:].reshape(n, n)))) / tiny).ravel()]
        )

    start = np.concatenate([cycle.points[0], np.eye(n).ravel()])
    end = solve_ivp(with_variations, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    return end[:n], sorted(np.linalg.eigvals(end[n:].reshape(n, n)), key=abs, reverse=True)


def chain(b1):
    def rates(x, y, z):
        first, second = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
        return np.array([x * (1 - x) - first, first - second - 0.4 * y, second - 0.01 * z])

    return reference_model(CYCLES[7]).set(b1=b1), rates


@pytest.mark.quick_cases("Rosenzweig", "van der Pol", "Allee")
@pytest.mark.parametrize("thorough", [True, False], ids=["thorough", "quick"])
@pytest.mark.parametrize(
    ("case", "at"), LISTED, ids=[f"{case['name']} at {at['value']}" for case, at in LISTED]
)
def test_the_reference_cycles_are_found(case, at, thorough):
    found = cycles(reference_model(case).assign([(case["vary"]["parameter"], at["value"])]), thorough)
    for cycle, want in zip([cycle for cycle in found if all(cycle.max)], at["cycles"], strict=True):
        assert cycle.stable is want["stable"]
        assert cycle.period == pytest.approx(want["period"], rel=1e-6)
        assert [*cycle.min, *cycle.max] == pytest.approx([*want["min"], *want["max"]], rel=1e-4, abs=0)
        assert len(cycle.multipliers) == len(cycle.min) and 1 in cycle.multipliers
        assert cycle.points[-1] == pytest.approx(cycle.points[0], rel=1e-5)
        assert cycle.times[[0, -1]] == pytest.approx([0, cycle.period])


@pytest.mark.long
@settings(max_examples=6)
@given(st.lists(st.sampled_from([0.2, 0.5, 1, 1.6, 2.5]), min_size=1, max_size=4, unique=True), st.booleans())
def test_every_one_of_a_nest_of_cycles_is_found_with_its_multiplier(radii, outermost_attracts):
    squares, factor = np.array(sorted(radii)) ** 2, -0.05 if outermost_attracts else 0.05
    found = cycles(radial("*".join([str(factor), *(f"({R2} - {square})/(1 + {R2})" for square in squares)])))
    assert [cycle.max[0] for cycle in found] == pytest.approx(sorted(radii), rel=1e-6)
    for cycle, square in zip(found, squares, strict=True):
        slope = factor * np.prod(square - squares[squares != square]) / (1 + square) ** len(squares)
        assert np.log(np.prod(cycle.multipliers).real) == pytest.approx(TURN * 2 * square * slope, rel=1e-5)
        assert cycle.stable == (slope < 0)


def test_an_unstable_cycle_around_three_equilibria_is_found():
    """The level H = 0.2 of H = y²/2 − x²/2 + x⁴/4 repels."""
    (cycle,) = cycles(
        model({"x": "y", "y": "x - x^3 + y*(y^2/2 - x^2/2 + x^4/4 - 0.2)"}, (1, 0), [(-3, 3)] * 2)
    )
    assert cycle.stable is False and cycle.max == pytest.approx(
        [math.sqrt(1 + math.sqrt(1.8)), math.sqrt(0.9)]
    )


def test_a_saddle_cycle_near_a_subcritical_hopf_point_is_found():
    (cycle,) = cycles(radial("z - 0.04", z=f"{R2} - z"))
    assert cycle.stable is False and cycle.max == pytest.approx([0.2, 0.2, 0.04], rel=1e-6)
    rates = np.roots([1, 1, -0.08])  # of r' = r·(z − 0.04), z' = r² − z
    assert cycle.multipliers == pytest.approx(
        [math.exp(TURN * rates.max()), 1, math.exp(TURN * rates.min())], rel=1e-5
    )


@pytest.mark.long
@pytest.mark.parametrize(("b1", "stabilities"), [(2.35, [False, True]), (2.385, [False, False, True])])
def test_the_food_chain_keeps_its_shorter_cycles_past_each_doubling(b1, stabilities):
    scenario, rates = chain(b1)
    found = sorted(cycles(scenario), key=lambda cycle: (not all(cycle.max), cycle.period))
    assert [cycle.stable for cycle in found] == [*stabilities, False]
    assert found[-1].max[2] == 0  # the lower two's own cycle, which the top predator invades
    for cycle in found:
        end, multipliers = shot(rates, cycle)
        assert end == pytest.approx(cycle.points[0], rel=1e-6)
        assert cycle.multipliers == pytest.approx(multipliers, abs=1e-4)


@pytest.mark.long
def test_the_two_shortest_cycles_within_chaos_are_found(monkeypatch):
    # One run through the chaos is enough here.
    monkeypatch.setattr(cycle_search, "attractors", lambda scenario, effort: (fate(scenario),))

    def rates(x, y, z):
        return np.array([-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)])

    scenario = model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 5.7)"}, (1, 1, 0), [(-20, 20)] * 3)
    found = sorted(cycles(scenario), key=lambda cycle: cycle.period)
    assert [round(cycle.period / found[0].period) for cycle in found] == [1, 2]
    for cycle in found:
        end, multipliers = shot(rates, cycle)
        assert cycle.stable is False and end == pytest.approx(cycle.points[0], abs=1e-6)
        assert cycle.multipliers == pytest.approx(multipliers, abs=1e-4)


@pytest.mark.long
def test_a_very_stiff_cycle_has_the_period_of_the_asymptotic_series():
    """Up to its term in ln μ/μ, which leaves about 1.3/μ."""
    (cycle,) = cycles(model({"x": "y", "y": "1000*(1 - x^2)*y - x"}, (1, 0), [(-3, 3)] * 2))
    series = (3 - 2 * math.log(2)) * 1000 + 3 * 2.338107 / 10 - 2 / 3 * math.log(1000) / 1000
    assert cycle.stable and cycle.period == pytest.approx(series, abs=2e-3)


def test_a_cycle_at_its_fold_is_listed_once_and_not_called_stable():
    (cycle,) = cycles(radial(f"-({R2} - 1)^2").set(x=2))
    assert cycle.stable is None and cycle.max == pytest.approx([1, 1], rel=1e-3)


@pytest.mark.parametrize("thorough", [True, False])
@pytest.mark.parametrize("name", ["lotka-volterra", "competition", "harvested-both", "harvested-stock"])
def test_models_without_limit_cycles_list_none(name, thorough):
    assert cycles(load(name), thorough) == ()


def test_a_map_lists_its_periodic_orbit_with_the_missing_species_multiplier():
    """The logistic map's two-cycle has the multiplier 4 + 2r − r², and its levels' product is (r + 1)/r²."""
    (cycle,) = cycles(model({"x": "3.2*x*(1 - x)", "y": "x*y"}, (0.3, 0.1), kind="map"))
    assert (cycle.period, cycle.stable) == (2, True)
    assert cycle.multipliers == pytest.approx([4.2 / 3.2**2, 0.16], rel=1e-6)


def test_seasons_list_their_periodic_states():
    found = cycles(model({"x": "x*(1 + 0.5*sin(t) - x)"}, (1,)))
    assert [(cycle.stable, cycle.period) for cycle in found] == [
        (False, pytest.approx(TURN)),
        (True, pytest.approx(TURN)),
    ]
