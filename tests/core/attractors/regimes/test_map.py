import numpy as np
import pytest
from pytest import approx

from commensal.core import load, orbits, regimes
from commensal.core.attractors.refinement import UNKNOWN, refined
from tests.families import members, scenario_of
from tests.support import CYCLES, SEASONS, hard_case, model, reference_model
from tests.sweeps import sweep


def cells(found, field):
    """One field of each cell's fate."""
    values = np.empty(len(found.fates), dtype=object)
    values[:] = [getattr(fate, field) for fate in found.fates]
    return values[found.grid]


def counts(found):
    return np.vectorize(len)(cells(found, "survivors"))


@pytest.mark.parametrize(
    ("name", "first", "second", "kind", "survivors"),
    [
        ("deep-cycle", ("K", (20, 21)), ("m", (0.2, 0.21)), "limit cycle", ("x", "y")),
        ("false-cycle", ("b", (0.57, 0.575)), ("a", (0.522, 0.527)), "point", ()),
        ("false-either", ("K", (5, 5.05)), ("m", (0.8, 0.808)), "point", ("x",)),
        ("lone-oscillator", ("r", (2.45, 2.46)), ("a", (0.1, 0.101)), "periodic", ("x",)),
        ("missed-state", ("c2", (1.974, 1.99)), ("b1", (0.2026, 0.204)), "either", None),
    ],
)
def test_hard_cases_have_their_stated_regimes(name, first, second, kind, survivors):
    (only,) = regimes(hard_case(f"regimes-{name}"), first, second, (2, 2)).fates
    assert (only.kind, only.survivors) == (kind, survivors)


@pytest.mark.long
def test_a_ratio_dependent_predator_never_lives_alone():
    found = regimes(hard_case("regimes-ratio"), ("a", (0.5, 3)), ("m", (0.1, 0.9)))
    assert {fate.survivors for fate in found.fates} == {("x", "y"), ("x",), ()}


def test_lotka_and_volterras_orbits_are_closed_in_every_cell():
    (only,) = regimes(load("lotka-volterra"), ("a", (0.1, 2)), ("c", (0.1, 3)), (20, 20)).fates
    assert (only.kind, only.survivors) == ("closed orbit", ("x", "y"))


@pytest.mark.long
def test_enrichment_has_the_edges_that_algebra_gives():
    found = regimes(load("rosenzweig-macarthur"), ("K", (1.01, 12)), ("m", (0.1, 1)), (150, 130))
    K, m = np.meshgrid(found.x, found.y)
    prey = m / (0.6 - 0.4 * m)
    assert (counts(found) == 1 + (prey < K)).all()
    assert ((cells(found, "kind") == "limit cycle") == (2 * prey + 2.5 < K)).all()


def test_exactly_at_its_threshold_a_competitor_is_lost():
    found = regimes(load("competition", K1=1, K2=1), ("a12", (0.2, 0.5)), ("a21", (0.5, 1)), (2, 2))
    assert cells(found, "survivors")[1].tolist() == [("x",), ("x",)]


def test_the_map_oscillates_past_its_flip_and_loses_its_host_past_three():
    found = regimes(load("discrete"), ("a2", (1.5, 3.5)), ("a1", (0.2, 0.3)), (3, 2))
    assert cells(found, "name")[0].tolist() == [
        "both persist",
        "both persist: cycles or chaos",
        "commensal only",
    ]


@pytest.mark.long
def test_a_commensal_is_never_lost_to_its_hosts_wildest_chaos():
    found = regimes(load("ricker"), ("r2", (3, 7.5)), ("r1", (0.1, 2.6)), (12, 6))
    assert {fate.survivors for fate in found.fates} <= {("x", "y"), None}
    assert (cells(found, "kind") == "undecided").sum() <= 1


def test_a_transient_in_which_the_predator_peaks_twice_is_no_cycle():
    # Past the saddle loop at K = 2.2645 the predator is lost from every start.
    (case,) = (case for case in CYCLES if "Holling IV" in case["name"])
    found = regimes(reference_model(case), ("K", (2.05, 3.05)), ("mu", (1, 1.0001)), (11, 2))
    assert (counts(found) == 1 + (found.x < 2.2645)).all()


def test_a_third_species_needs_its_invasion_rate():
    scenario = model({"x": "x*(1 - x - y)", "y": "y*(x - m - z)", "z": "z*(y - d)"}, m=0.5, d=0.5)
    found = regimes(scenario, ("m", (0.11, 1.4)), ("d", (0.07, 1)), (14, 12))
    m, d = np.meshgrid(found.x, found.y)
    assert (counts(found) == 1 + (m < 1) + (1 - m > d)).all()


@pytest.mark.long
def test_a_seasonal_species_lasts_while_its_mean_growth_is_positive():
    scenario = model({"x": "x*(r + A*sin(2*pi*t) - x)"}, r=1, A=1)
    found = regimes(scenario, ("r", (-0.45, 0.55)), ("A", (0.1, 3)), (11, 3))
    assert (counts(found) == (found.x > 0)).all()


def test_a_threshold_policy_is_judged_cell_by_cell():
    scenario = model({"x": "x*(r - x) - if(x > T, 3*x, 0)"}, r=1, T=0.5)
    found = regimes(scenario, ("r", (-0.9, 1.1)), ("T", (0.2, 0.6)), (5, 2))
    assert (counts(found) == (found.x > 0)).all()


@sweep(members(), quick=2, long=20)
def test_under_one_cell_in_a_hundred_is_undecided(member):
    family = member[0]
    first, *_, second = family.ranges.items()
    found = regimes(scenario_of(*member), first, second, (20, 20))
    assert (cells(found, "kind") == "undecided").mean() < 0.01
    if "c" in family.ranges:
        assert ("y",) not in [fate.survivors for fate in found.fates]


def test_refinement_follows_a_strip_thinner_than_its_lattice():
    rows, columns = np.indices((200, 170))
    truth = np.where(abs(rows - columns) < 2, 2, (np.hypot(rows - 150, columns - 40) < 30) * 1)
    asked = []
    found = refined(np.full(truth.shape, UNKNOWN), lambda *at: asked.append(len(at[0])) or truth[at], 8)
    assert (found == truth).all() and sum(asked) < truth.size / 8


def test_the_maps_orbits_double_at_two_and_at_root_six():
    periods = orbits(load("discrete"), "a2", (1.999, 2.001), 2).periods
    assert periods + orbits(load("discrete"), "a2", (2.448, 2.451), 2).periods == (1, 2, 2, 4)


def test_a_flows_orbits_are_its_peaks_and_double_on_the_way_to_chaos():
    (case,) = (case for case in CYCLES if "food chain" in case["name"])
    found = orbits(reference_model(case), "b1", (2.2, 2.3), 2)
    assert found.periods == (1, 2)
    assert found.orbits[0][0, 2] == approx(case["cycles_at"][0]["cycles"][0]["max"][2], rel=1e-6)


def test_seasonal_orbits_are_years_with_their_period_in_time():
    forced = [text.replace("0.08", "A") for text in SEASONS[2]["equations"]]
    found = orbits(
        reference_model({**SEASONS[2], "equations": forced, "parameters": {"A": 0}}), "A", (0.01, 0.08), 2
    )
    assert found.periods == (1, 2) and [len(orbit) for orbit in found.orbits] == [1, 2]
