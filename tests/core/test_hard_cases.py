"""Models on which the views once disagreed. Each file in tests/data/cases starts with its right answer."""

import json
import warnings

import numpy as np
import pytest
from pytest import approx

from commensal.core import (
    basins,
    bifurcate,
    cycles,
    equilibria,
    fate,
    global_stability,
    harvest,
    permanence,
    regimes,
    survey,
)
from commensal.tui.cli.main import main
from tests.support import DATA, hard_case, model


def analyzed(name, capsys):
    assert main(["analyze", str(DATA / "cases" / f"{name}.toml"), "--format", "json"]) == 0
    return json.loads(capsys.readouterr().out)


def at(scenario, point):
    (found,) = (e for e in equilibria(scenario) if e.point == approx(point, rel=1e-3, abs=1e-9))
    return found


@pytest.mark.long
def test_basins_tells_attractors_that_lie_close_together():
    scenario = hard_case("basins-close-attractors")
    found = basins(scenario, (6, 6))
    assert {each.period for each in found.fates} == {110, 111, 222}
    for (j, i), index in np.ndenumerate(found.grid):
        assert found.fates[index].period == fate(scenario, (found.x[i], found.y[j])).period


@pytest.mark.long
def test_a_branch_across_four_orders_of_magnitude_is_whole():
    diagram = bifurcate(hard_case("bifurcate-branch-cut"), "kappa", (1e5, 1e9))
    (branch,) = (b for b in diagram.branches if b.stable and b.points[:, 2].min() > 0)
    assert (branch.values.min(), branch.values.max()) == approx((1e5, 3.40866e7), rel=1e-5)
    assert any(p.type == "hopf" and p.value == approx(3.40866e7, rel=1e-5) for p in diagram.points)


@pytest.mark.long
def test_the_diagram_has_the_cycle_that_fate_finds():
    scenario = hard_case("bifurcate-lost-cycle")
    assert fate(scenario).period == approx(2)
    through = [
        b for b in bifurcate(scenario, "h", (0.1, 0.6)).cycles if b.values.min() < 0.27 < b.values.max()
    ]
    assert any(b.stable and b.periods == approx(2, rel=1e-5) for b in through)


@pytest.mark.long
def test_a_list_of_cycles_that_is_cut_says_so(capsys):
    data = analyzed("cycles-cut-short", capsys)
    radii = sorted(np.hypot(cycle["max"][0], 1) for cycle in data["cycles"])
    assert len(radii) > 3 and radii[:3] == approx([1.5, 2.5, 3.5], rel=1e-4)
    assert any("cycle" in note for note in data["notes"])


def test_a_maps_second_attractor_is_listed():
    stable = {cycle.period for cycle in cycles(hard_case("cycles-missed-in-a-map")) if cycle.stable}
    assert stable == {2, 4}


@pytest.mark.long
def test_both_subharmonics_are_listed():
    stable = sorted(c.period for c in cycles(hard_case("cycles-missed-with-seasons")) if c.stable)
    assert stable == approx([37.36, 46.7])


def test_a_triple_root_is_no_line_of_equilibria():
    found = survey(hard_case("equilibria-line-at-a-threshold"))
    assert not found.lines and sorted(e.point for e in found.equilibria) == [(0, 0), (0, 1)]


def test_the_corner_of_a_ratio_is_listed_and_reached():
    scenario = hard_case("equilibria-ratio-corner")
    assert fate(scenario).label == at(scenario, (1, 0, 0)).label


def test_the_exponent_counts_the_species_that_fades_slowest():
    assert fate(hard_case("exponent-of-fading-species")).exponent == approx(-0.15, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "survivors"),
    [
        ("fate-closed-orbit-diverges", "closed orbit", ("x", "y")),
        ("fate-heteroclinic", "heteroclinic cycle", None),
    ],
)
def test_deep_troughs_are_no_loss_and_no_divergence(name, kind, survivors):
    end = fate(hard_case(name))
    assert (end.kind, end.survivors) == (kind, survivors)


def test_a_start_near_a_sink_may_lie_outside_its_basin():
    end = fate(hard_case("fate-near-a-sink"))
    assert end.kind == "limit cycle" and (*end.min, *end.max) == approx((95, 95, 105, 105), rel=1e-6)


@pytest.mark.long
def test_a_long_subharmonic_is_not_chaos():
    end = fate(hard_case("fate-twenty-year-cycle"))
    # The total relaxes at the rate mu, and SciPy's monodromy matrix has no larger multiplier.
    assert (end.kind, end.period, end.exponent) == ("periodic", 20, approx(-0.02, rel=1e-3))


@pytest.mark.long
def test_a_harvest_limit_reaches_the_saddle_connection():
    assert harvest(hard_case("harvest-stops-early"), "H").limit == approx(0.512584, abs=2e-6)


def test_a_min_away_from_a_tie_is_smooth():
    scenario = hard_case("min-away-from-a-tie")
    alone, both = at(scenario, (0, 81.43, 0.3, 3.486)), at(scenario, (93.06, 27.78, 1 / 3, 1 / 3))
    assert (alone.stable, both.stable) == (True, False)
    tops = [max(value.real for value in e.eigenvalues) for e in (alone, both)]
    assert tops == approx([-0.019, 0.51], rel=0.03)


@pytest.mark.long
def test_min_takes_three_arguments():
    end = fate(hard_case("min-of-three"))
    assert (end.kind, end.period) == ("limit cycle", approx(32.540465, rel=1e-6))


def test_permanence_with_a_ratio_is_proved_by_comparison():
    assert permanence(hard_case("permanence-with-a-ratio")).permanent is True


def test_an_unstable_cycle_on_the_boundary_refutes_permanence():
    found = permanence(hard_case("proof-misses-unstable-cycle"))
    assert found.permanent is False
    assert "y can't invade x alone (cycle of period 2)" in found.reason


def test_a_step_in_the_rates_gets_no_proof_for_smooth_ones():
    scenario = hard_case("proof-with-floor")
    assert fate(scenario).kind == "limit cycle"
    assert {result.verdict for result in global_stability(scenario).values()} == {False}


def test_an_epidemic_in_head_counts_raises_no_warning(capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert analyzed("python-warning", capsys)["lines"]


@pytest.mark.long
def test_a_predator_never_outlasts_its_only_prey():
    found = regimes(hard_case("regimes-lone-predator"), ("K", (6, 12)), ("m", (0.05, 0.15)), (4, 4))
    assert {found.fates[index].survivors for index in found.grid.flat} == {("x", "y")}


def test_regimes_finds_a_second_stable_community():
    found = regimes(hard_case("regimes-missed-community"), ("r1", (0.5, 1.5)), ("r2", (0.5, 1.5)), (6, 6))
    assert found.fates[found.grid[0, 0]].kind == "either"


def test_a_slow_decline_is_no_coexistence():
    # The mean of x alone is 1, so y invades at the rate 1 − b < 0.
    rates = {"x": "x*(1 + s*cos(2*pi*t) - x - a*y)", "y": "y*(1 - s*cos(2*pi*t) - y - b*x)"}
    found = regimes(model(rates, a=0.8, b=1.1, s=0.23), ("a", (0.797, 0.9)), ("b", (1.0001, 1.1)), (2, 2))
    assert {found.fates[index].survivors for index in found.grid.flat} == {("x",)}


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("tally", (0.648148, 0.050265)),
        ("total-drifts", (66000, 17809.524, 16190.476)),
        ("total-wrong-fate", (1.016878, 0.211309, 0.671813)),
    ],
)
def test_a_run_with_a_total_or_a_tally_ends_at_its_equilibrium(name, point):
    end = fate(hard_case(name))
    assert end.kind == "point" and end.label and end.point[: len(point)] == approx(point, rel=2e-5)


def test_a_total_hides_no_threshold():
    diagram = bifurcate(hard_case("total-hides-threshold"), "beta", (0.1, 1))
    assert [(point.type, point.value) for point in diagram.points] == [("transcritical", approx(0.33))]


def test_an_invader_that_fixes_a_total_has_its_own_rate():
    rates = {"J": "A*C + 0.5*A - J - 1.5*C*J - C*A*A", "A": "J - 0.5*A", "C": "1.5*C*J - A*C + C*A*A"}
    found = permanence(model(rates, (0.3, 0.3, 0.4)))
    leading = np.linalg.eigvals([[-2.5, 1.5], [1, -0.5]]).max()
    assert [i.rate for i in found.invasions if i.residents == ("C",)] == approx([leading] * 2)
    assert found.permanent is not False


MAY_LEONARD = {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - y - a*z - b*x)", "z": "z*(1 - z - a*x - b*y)"}


@pytest.mark.long
def test_regimes_and_a_supplied_resource_leave_a_heteroclinic_cycle_recognized():
    found = regimes(
        model(MAY_LEONARD, (0.6, 0.5, 0.1), a=0.8, b=1.6), ("a", (0.5, 0.9)), ("b", (1.6, 2)), (2, 2)
    )
    assert [each.kind for each in found.fates] == ["heteroclinic cycle"]
    fed = {name: rate.replace("(1", "(R") for name, rate in MAY_LEONARD.items()} | {
        "R": "1 - R - 0.1*R*(x + y + z)"
    }
    assert fate(model(fed, (0.6, 0.5, 0.1, 1), a=0.8, b=1.6)).kind == "heteroclinic cycle"


def test_a_parasite_can_take_its_host_with_it():
    # Prevalence tends to 20/21, and the whole population then falls at the rate 0.505.
    rates = {"S": "0.5*(S + 0.1*I)*(1 - S - I) - 2*S*I/(S + I) - 0.1*S", "I": "2*S*I/(S + I) - 0.6*I"}
    assert fate(model(rates, (0.7, 0.1))).point == (0, 0)


@pytest.mark.long
def test_a_gap_in_a_harvest_ends_at_a_point_of_the_diagram():
    scenario = model({"x": "x*(x/0.3 - 1)*(1 - x) - x*y", "y": "y*(x - 0.5 - E)"}, (0.7, 0.3), E=0.14)
    (connection,) = bifurcate(scenario, "E", (0.1, 0.2)).cycle_points
    assert harvest(scenario, "E").gaps == (approx((0, connection.value), rel=1e-4),)


def test_a_tally_that_grows_ever_more_slowly_gets_no_final_value():
    # At R0 = 1 the cases grow as ln t. Below it they end, but their own integral doesn't.
    rates = {"S": "0.1*I - 0.001*S*I", "I": "0.001*S*I - 0.1*I", "C": "0.001*S*I", "D": "C"}
    assert not np.isfinite(fate(model(rates, (90, 10, 0, 0))).point[2])
    *_, cases, integral = fate(model(rates, (50, 10, 0, 0))).point
    assert np.isfinite(cases) and integral == np.inf


@pytest.mark.parametrize("order", [1, -1])
def test_a_total_is_not_held_once_a_member_is_exhausted(order):
    rates = dict([("x", "0.1*y - 1"), ("y", "1 - 0.1*y")][::order])
    assert fate(model(rates, (2, 1)[::order])).point == approx((0, 10)[::order])
