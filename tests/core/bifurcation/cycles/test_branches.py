"""Branches of cycles: against AUTO's reference values, normal forms' exact answers, and SciPy."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

from commensal.core.bifurcation.cycles import branches as cycle_branches
from commensal.core.bifurcation.cycles.branches import follow_cycles
from commensal.core.bifurcation.diagram import equilibrium_diagram
from tests.support import CYCLES, model, reference_model

R2, PLANE, TURN = "(x^2 + y^2)", [(-3, 3)] * 2, 2 * math.pi
PREY, PREDATOR = "x*(1 - x/K) - x*y/(1 + 0.4*x)", "0.6*x*y/(1 + 0.4*x) - 0.3*y"


@pytest.fixture
def full_first_picture(monkeypatch):
    """The branches from Hopf points to their ends, without the dearer search for others."""
    monkeypatch.setattr(cycle_branches, "QUICK_WORK", cycle_branches.WORK)


def followed(scenario, name, span, thorough=True):
    found = equilibrium_diagram(scenario, name, span)
    hopf = [point for point in found.points if point.type == "hopf"]
    return follow_cycles(scenario, name, span, hopf, found.branches, thorough)


def radial(gain, turning="1", **more):
    """r' = r·gain and θ' = turning."""
    equations = {"x": f"x*({gain}) - y*({turning})", "y": f"y*({gain}) + x*({turning})", **more}
    return model(equations, (0.1,) * len(equations), [(-3, 3)] * len(equations), p=0.123)


def outline(branches):
    return sorted((b.stable, round(b.values[0], 6), round(b.values[-1], 6)) for b in branches)


def listed(points):
    return [(point.type, round(point.value, 8)) for point in points]


def attracting_cycle(rates, start, transient):
    """By SciPy, in logarithms: the period between the first variable's highest peaks, and the extremes."""

    def logs(_, u):
        return np.array(rates(*np.exp(u))) / np.exp(u)

    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-11, "max_step": 0.5}
    settled = solve_ivp(logs, (0, transient), np.log(start), **options).y[:, -1]

    def peak(t, u):
        return logs(t, u)[0]

    peak.direction = -1
    run = solve_ivp(logs, (0, transient / 3), settled, events=peak, dense_output=True, **options)
    first, last = run.t_events[0][-2:]
    levels = np.exp(run.sol(np.linspace(first, last, 20_001)))
    return last - first, levels.min(axis=1), levels.max(axis=1)


def assert_ends_on(branch, end, cycle):
    period, low, high = cycle
    assert branch.periods[end] == pytest.approx(period, rel=1e-6)
    assert branch.min[end] == pytest.approx(low, rel=1e-4, abs=0)
    assert branch.max[end] == pytest.approx(high, rel=1e-4, abs=0)


@pytest.mark.quick_cases("Rosenzweig", "van der Pol")
@pytest.mark.parametrize("case", CYCLES, ids=[case["name"] for case in CYCLES])
def test_the_reference_points_and_cycles_are_on_the_diagram(case):
    branches, points, _ = followed(
        reference_model(case), case["vary"]["parameter"], tuple(case["vary"]["range"])
    )
    wanted = [point for point in case["bifurcations"] if point["type"] not in ("hopf", "fold")]
    # The food chain doubles again and again, and the reference lists only the first time.
    assert len(points) == len(wanted) or len(case["variables"]) > 2
    for want, point in zip(wanted, points, strict=False):
        assert point.type == want["type"]
        assert point.value == pytest.approx(want["value"], rel=1e-6)
        assert point.period == (pytest.approx(want["period"], rel=1e-6) if "period" in want else None)
    for at in case["cycles_at"]:
        here = [b for b in branches if b.values[0] <= at["value"] <= b.values[-1] and b.max.any(axis=0).all()]
        assert sorted(b.stable for b in here) == [cycle["stable"] for cycle in at["cycles"]]
        for branch, cycle in zip(sorted(here, key=lambda b: b.stable), at["cycles"], strict=True):
            columns = np.column_stack([branch.periods, branch.min, branch.max]).T
            between = [np.interp(at["value"], branch.values, column) for column in columns]
            assert between == pytest.approx([cycle["period"], *cycle["min"], *cycle["max"]], rel=5e-3, abs=0)


@pytest.mark.quick_cases("Rosenzweig", "Allee")
@pytest.mark.parametrize("case", CYCLES[:7], ids=[case["name"] for case in CYCLES[:7]])
def test_a_branch_ends_exactly_on_the_range(case):
    (hopf,) = (point["value"] for point in case["bifurcations"] if point["type"] == "hopf")
    at = case["cycles_at"][-1]
    span = tuple(sorted((at["value"], hopf + (hopf - at["value"]) / 10)))
    end, (cycle,) = -span.index(at["value"]), at["cycles"]
    branches, _, _ = followed(reference_model(case), case["vary"]["parameter"], span)
    (branch,) = (b for b in branches if b.values[end] == at["value"])
    assert_ends_on(branch, end, (cycle["period"], cycle["min"], cycle["max"]))


@pytest.mark.long
def test_a_trough_of_1e_minus_60_is_right_relative_to_itself():
    (branch,), _, notes = followed(model({"x": PREY, "y": PREDATOR}, K=6), "K", (1, 70))
    cycle = attracting_cycle(
        lambda x, y: (x * (1 - x / 70 - y / (1 + 0.4 * x)), y * (0.6 * x / (1 + 0.4 * x) - 0.3)), (1, 1), 1800
    )
    assert cycle[1][0] < 1e-59 and not notes
    assert_ends_on(branch, -1, cycle)


@pytest.mark.long
def test_a_trickle_of_immigrants_sets_the_trough():
    (branch,), _, _ = followed(model({"x": f"{PREY} + 1e-9", "y": PREDATOR}, K=6), "K", (1, 20))

    def rates(x, y):
        return x * (1 - x / 20 - y / (1 + 0.4 * x)) + 1e-9, y * (0.6 * x / (1 + 0.4 * x) - 0.3)

    assert_ends_on(branch, -1, attracting_cycle(rates, (1, 1), 450))


@pytest.mark.parametrize(
    ("gain", "span", "parts", "folds", "value"),
    [
        (f"p - {R2}", (-1, 1), [(True, 0, 1)], [], lambda r2: r2),
        (f"p - {R2}^2", (-1, 1), [(True, 0, 1)], [], lambda r2: r2**2),
        (
            f"p + {R2} - {R2}^2",
            (-1, 1),
            [(False, -0.25, 0), (True, -0.25, 1)],
            [-0.25],
            lambda r2: r2**2 - r2,
        ),
        (
            f"p + {R2} - {R2}^2",
            (-0.2, -0.1),
            [(False, -0.2, -0.1), (True, -0.2, -0.1)],
            [],
            lambda r2: r2**2 - r2,
        ),
    ],
    ids=["Hopf", "degenerate Hopf", "Bautin", "no Hopf point in the range"],
)
def test_normal_forms_have_their_exact_radii(gain, span, parts, folds, value):
    branches, points, notes = followed(radial(gain), "p", span)
    assert outline(branches) == parts and not notes
    assert listed(points) == [("cycle-fold", fold) for fold in folds]
    for branch in branches:
        assert (np.diff(branch.values) > 0).all()
        assert branch.values == pytest.approx(value(branch.max[:, 0] ** 2), abs=1e-6)
        assert branch.periods == pytest.approx(TURN, rel=1e-9)


def test_a_branch_between_two_hopf_points_is_followed_once():
    branches, points, notes = followed(radial(f"1 - p^2 - {R2}"), "p", (-2, 2))
    assert outline(branches) == [(True, -1, 1)] and not points and not notes
    assert branches[0].max[[0, -1]] == pytest.approx(0)


@pytest.mark.long
@pytest.mark.parametrize("span", [(-1, 1), (-0.5, 0.5), (-0.501, 3)])
def test_a_closed_branch_that_no_hopf_point_leads_to_is_followed_once(span):
    branches, points, notes = followed(radial(f"0.25 - p^2 - ({R2} - 1)^2"), "p", span)
    assert sum(np.ptp(b.values) for b in branches if b.stable) == pytest.approx(1, abs=1e-6)
    assert sum(np.ptp(b.values) for b in branches if not b.stable) == pytest.approx(1, abs=1e-6)
    assert not notes and (span[1] == 0.5 or listed(points) == [("cycle-fold", -0.5), ("cycle-fold", 0.5)])


def test_a_closed_branch_inside_a_known_cycle_is_found():
    branches, points, _ = followed(radial(f"(p + 2 - {R2}/2)*(({R2} - 1)^2 + p^2 - 0.25)/10"), "p", (-3, 1))
    assert outline(branches) == [(False, -0.5, 0.5), (True, -2, 1), (True, -0.5, 0.5)]
    assert listed(points) == [("cycle-fold", -0.5), ("cycle-fold", 0.5)]


@pytest.mark.long
def test_a_fold_on_the_cycle_ends_it_and_is_no_saddle_connection():
    (branch,), points, (note,) = followed(radial(f"1 - {R2}", "p - y"), "p", (0.5, 2))
    assert not points and note.startswith("At p = 1,") and "fold of equilibria" in note
    assert branch.values[0] == pytest.approx(1, abs=1e-4)
    assert branch.values == pytest.approx(np.hypot(1, TURN / branch.periods), rel=1e-8)


@pytest.mark.long
def test_a_saddle_loop_is_where_the_energy_puts_it_and_has_no_folds():
    """The level H = p of H = y²/2 − x²/2 + x³/3 attracts, and the saddle lies on H = 0."""
    scenario = model({"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - p)"}, (1.1, 0), PLANE, p=-0.1)
    (branch,), points, notes = followed(scenario, "p", (-0.3, 0.1))
    assert listed(points) == [("saddle-connection", 0)] and branch.stable and not notes
    top = branch.max[:, 0]
    assert top**3 / 3 - top**2 / 2 == pytest.approx(branch.values, abs=1e-6)


@pytest.mark.long
def test_a_loop_through_two_saddles_is_where_the_energy_puts_it():
    """The level H = p of H = y²/2 + x²/2 − x⁴/4 attracts, and both saddles lie on H = 1/4."""
    scenario = model({"x": "y", "y": "x^3 - x - y*(y^2/2 + x^2/2 - x^4/4 - p)"}, (0.1, 0), PLANE, p=0.1)
    _, (point,), _ = followed(scenario, "p", (-0.1, 0.4), thorough=False)
    assert point.type == "saddle-connection" and point.value == pytest.approx(0.25, abs=1e-7)


@pytest.mark.long
def test_a_loop_of_boundary_saddles_is_where_their_rates_balance(full_first_picture):
    """May and Leonard's loop changes stability where a + 1.5 = 2. The period grows only as 1/|a − 0.5|."""
    names = ["xyz", "yzx", "zxy"]
    equations = {u: f"{u}*(1 - {u} - a*{v} - 1.5*{w} - 0.5*{v}*{w}^2)" for u, v, w in names}
    _, (point,), _ = followed(model(equations, (0.3, 0.2, 0.1), a=0.3), "a", (0.1, 0.9), thorough=False)
    assert point.type == "saddle-connection" and point.value == pytest.approx(0.5, abs=1e-4)


@pytest.mark.long
def test_lorenz_cycles_end_at_the_homoclinic_explosion():
    """It is well known to be at r = 13.926."""
    equations = {"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"}
    branches, points, _ = followed(model(equations, (1, 1, 0), [(-50, 50)] * 3, r=20), "r", (2, 30), False)
    assert [b.stable for b in branches] == [False, False]
    assert [(p.type, math.floor(p.value * 1000)) for p in points] == [("saddle-connection", 13926)] * 2


@pytest.mark.long
def test_a_period_doubling_starts_a_branch_of_twice_the_period():
    """In a frame that makes half a turn a lap, the mode of (z, w) grows at the rate p − z² − w²."""
    z, w = "(p - 1 + x)*z + (y - 0.5)*w - z*(z^2 + w^2)", "(p - 1 - x)*w + (y + 0.5)*z - w*(z^2 + w^2)"
    branches, points, notes = followed(radial(f"1 - {R2}", z=z, w=w), "p", (-0.5, 0.5))
    assert outline(branches) == [(False, 0, 0.5), (True, -0.5, 0), (True, 0, 0.5)] and not notes
    assert listed(points) == [("period-doubling", 0)]
    doubled = max(branches, key=lambda branch: branch.periods[0])
    assert doubled.periods == pytest.approx(2 * TURN, rel=1e-8)
    assert doubled.max[:, 2] ** 2 == pytest.approx(doubled.values, abs=1e-6)


@pytest.mark.long
def test_a_torus_point_takes_the_stability():
    gain = f"({R2} - 0.5 - z^2 - w^2)"
    branches, points, _ = followed(
        radial(f"p - {R2}", z=f"z*{gain} - 1.37*w", w=f"w*{gain} + 1.37*z"), "p", (-0.5, 1)
    )
    assert outline(branches) == [(False, 0.5, 1), (True, 0, 0.5)]
    assert listed(points) == [("torus", 0.5)]


@pytest.mark.parametrize(
    "scenario",
    [
        model({"x": "x*(1 + p - y)", "y": "y*(x - 1)"}, (1, 2), p=0),
        model({"x": "x*(1 - y - p*(x - 1))", "y": "y*(x - 1)"}, (1, 2), p=0),
        model({"x": "y", "y": "p*y - x + x*y"}, (0.5, 0), PLANE, p=0),
        radial("p"),
    ],
    ids=["Lotka-Volterra", "through Lotka-Volterra", "reversible", "linear"],
)
def test_the_closed_orbits_of_a_center_are_no_branch(scenario):
    assert followed(scenario, "p", (-0.5, 0.5)) == ((), (), ())


@pytest.mark.long
def test_cycles_that_pass_through_a_center_have_no_fold_there():
    """The period for p = 100 is from SciPy's LSODA, at a tolerance of 1e-12."""
    branches, points, notes = followed(
        model({"x": "y", "y": "p*(1 - x^2)*y - x"}, (1, 0), PLANE, p=1), "p", (-1, 100)
    )
    assert outline(branches) == [(False, -1, 0), (True, 0, 100)] and not points and not notes
    assert max(b.periods[-1] for b in branches) == pytest.approx(162.8370711, rel=1e-8)


@pytest.mark.long
def test_a_canard_explosion_is_passed_where_the_series_puts_it():
    """The asymptotic series is a = 1 − ε/8 − 3ε²/32 − 173ε³/1024."""
    scenario = model({"x": "y - x^3/3 + x", "y": "0.01*(a - x)"}, (1, 0), PLANE, a=0.5)
    (branch,), points, notes = followed(scenario, "a", (0.5, 1.2))
    assert branch.stable and not points and not notes
    exploding = branch.values[(branch.min[:, 0] < 0) & (branch.min[:, 0] > -1)]
    assert len(exploding) > 3 and exploding == pytest.approx(
        1 - 0.01 / 8 - 3e-4 / 32 - 173e-6 / 1024, abs=1e-6
    )


@pytest.mark.long
def test_a_third_species_takes_over_a_boundary_cycle_where_its_mean_growth_is_zero():
    scenario = model({"x": f"{PREY} - 0.3*x*z", "y": PREDATOR, "z": "z*(0.3*x - 0.25)"}, K=5)
    branches, points, notes = followed(scenario, "K", (1, 12))
    alone, invaded, together = sorted(branches, key=lambda b: (b.max[:, 2].any(), b.values[0]))
    assert (alone.stable, invaded.stable, together.stable) == (True, False, True) and not points and not notes
    K = alone.values[-1]
    assert together.values[0] == pytest.approx(K, rel=1e-6)

    def rates(_, u):
        return (
            u[0] * (1 - u[0] / K - u[1] / (1 + 0.4 * u[0])),
            u[1] * (0.6 * u[0] / (1 + 0.4 * u[0]) - 0.3),
            u[0],
        )

    period = alone.periods[-1]
    total = solve_ivp(
        rates, (0, 41 * period), (1, 1, 0), "DOP853", period * np.array([40, 41]), rtol=1e-11, atol=1e-12
    )
    assert 0.3 * np.diff(total.y[2])[0] / period == pytest.approx(0.25, rel=1e-6)


@pytest.mark.long
def test_a_branch_is_followed_through_a_kink_in_the_rates():
    eaten = "y*min(x/(1 + 0.4*x), 1.2)"
    branches, points, notes = followed(
        model({"x": f"x*(1 - x/K) - {eaten}", "y": f"0.6*{eaten} - 0.3*y"}, K=6), "K", (1, 8)
    )
    assert (
        sum(np.ptp(b.values) for b in branches) == pytest.approx(8 - 3.75, abs=1e-4)
        and not points
        and not notes
    )

    def rates(x, y):
        return x * (1 - x / 8) - y * min(x / (1 + 0.4 * x), 1.2), y * (
            0.6 * min(x / (1 + 0.4 * x), 1.2) - 0.3
        )

    assert_ends_on(max(branches, key=lambda b: b.values[-1]), -1, attracting_cycle(rates, (1, 1), 300))


@pytest.mark.long
def test_a_cull_above_a_threshold_caps_the_cycle_there():
    branches, points, notes = followed(
        model({"x": PREY, "y": f"{PREDATOR} - 2*y*heav(y - 2)"}, K=6), "K", (1, 12)
    )
    free, capped = sorted(branches, key=lambda branch: branch.values[0])
    assert free.stable and capped.stable and not points and not notes
    assert capped.values[[0, -1]] == pytest.approx([free.values[-1], 12], abs=1e-4)
    assert capped.max[:, 1] == pytest.approx(2, rel=1e-5)


@pytest.mark.long
def test_a_ring_of_sixteen_starts_with_the_secant_condition_s_period():
    equations = {"x0": "1/(1 + x15^h) - 0.5*x0", **{f"x{i}": f"0.5*(x{i - 1} - x{i})" for i in range(1, 16)}}
    (branch,), _, _ = followed(model(equations, h=4), "h", (2, 3), thorough=False)
    assert branch.stable and branch.periods[0] == pytest.approx(
        TURN / (0.5 * math.tan(math.pi / 16)), rel=1e-8
    )


@pytest.mark.long
def test_a_cycle_that_reaches_zero_says_so():
    """The circle about (1, 2) has the radius √p."""
    gain = "(p - (x - 1)^2 - (y - 2)^2)"
    scenario = model({"x": f"(x - 1)*{gain} - (y - 2)", "y": f"(y - 2)*{gain} + (x - 1)"}, (1, 2.1), p=0.5)
    (branch,), points, (note,) = followed(scenario, "p", (-1, 2))
    assert branch.values[-1] == pytest.approx(1, abs=1e-4) and not points and "touches zero" in note


@pytest.mark.long
def test_a_rate_that_tends_to_zero_makes_no_saddle_connection():
    scenario = model({"x": PREY, "y": "0.6*x*y/(1 + 0.4*x) - m*y"}, K=6, m=0.3)
    (branch,), points, (note,) = followed(scenario, "m", (0, 1.5))
    assert branch.values[0] < 1e-4 and not points and note.endswith("their period grows without bound.")


def test_a_branch_that_runs_out_of_work_says_where_and_keeps_the_rest(monkeypatch):
    monkeypatch.setattr(cycle_branches, "WORK", 800)
    (branch,), _, notes = followed(model({"x": PREY, "y": PREDATOR}, K=6), "K", (1, 12))
    assert 3.75 < branch.values[-1] < 12
    assert float(re.search(r"K = ([\d.]+),", notes[0])[1]) == pytest.approx(branch.values[-1], rel=1e-5)
    assert "more work than is allowed" in notes[0]


@pytest.mark.long
def test_long_steps_do_not_jump_to_a_closed_branch_nearby(full_first_picture):
    """The food chain's cycles join its two interior Hopf points, and pass close to such a branch."""
    found = equilibrium_diagram(reference_model(CYCLES[7]), "b1", (0, 15))
    hopf = [point for point in found.points if point.type == "hopf" and all(point.point)]
    branches, points, _ = follow_cycles(
        reference_model(CYCLES[7]), "b1", (0, 15), hopf, found.branches, False
    )
    assert max(b.values[-1] for b in branches) == hopf[1].value
    assert len({round(point.value, 5) for point in points}) == len(points)


def test_a_branch_is_read_only():
    (branch,), _, _ = followed(radial(f"p - {R2}"), "p", (-1, 1))
    with pytest.raises(ValueError, match="read-only"):
        branch.min[0, 0] = 1


@pytest.mark.long
@settings(max_examples=8)
@given(st.sampled_from([1, 3, 6]), st.tuples(*[st.sampled_from([1e-7, 3e-3, 1.0, 1e7])] * 4))
def test_units_change_no_point(number, units):
    case, (*sizes, time, unit) = CYCLES[number], units
    name, scale = case["vary"]["parameter"], dict(zip(case["variables"], sizes, strict=True))

    def converted(text):
        factors = scale | {name: unit}
        return re.sub(r"\w+", lambda m: f"({m[0]}/{factors[m[0]]})" if m[0] in factors else m[0], text)

    equations = {
        v: f"{scale[v] / time}*({converted(e)})" for v, e in zip(scale, case["equations"], strict=True)
    }
    window = case["window"] and (np.array(case["window"]).T * sizes).T.tolist()
    values = case["parameters"] | {name: case["parameters"][name] * unit}
    scenario = model(equations, tuple(np.multiply(case["start"], sizes).tolist()), window, **values)
    _, (point,), notes = followed(scenario, name, tuple(end * unit for end in case["vary"]["range"]))
    (want,) = (point for point in case["bifurcations"] if point["type"] != "hopf")
    assert point.type == want["type"] and not notes
    assert point.value / unit == pytest.approx(want["value"], rel=1e-6)
    assert point.period is None or point.period / time == pytest.approx(want["period"], rel=1e-6)
