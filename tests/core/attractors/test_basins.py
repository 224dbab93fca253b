import numpy as np
import pytest
from pytest import approx

from commensal.core import InputError, basins, load
from commensal.core.geometry import Window
from commensal.core.plane.manifold import manifolds
from tests.support import built_in_flows, family_rates, hard_case, model, scipy_run, typed, typed_in
from tests.sweeps import sweep

SQUARE = [(-2, 2), (-2, 2)]


@pytest.mark.quick_cases("harvested-both")
@pytest.mark.parametrize("entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"])
@pytest.mark.parametrize(
    ("model", "preset"), [("harvested-both", "nine-regions"), ("mortal-harvested", None), ("basic", None)]
)
def test_fates_match_scipy_on_random_starts(entry, model, preset):
    scenario = load(model, preset).configure(window=((0.01, 4), (0.013, 3.5)))
    found = basins(entry(scenario).configure(window=(scenario.window.x, scenario.window.y)), (60, 50))
    for i, j in np.random.default_rng(1).integers(0, (60, 50), (25, 2)):
        final, _ = scipy_run(family_rates(scenario.parameters), (found.x[i], found.y[j]), 400, "LSODA")
        assert found.fates[found.grid[j, i]].point == approx(final, abs=1e-4)


def test_the_separatrix_is_the_edge_of_the_basin():
    scenario = load("harvested-both", "nine-regions").configure(window=((0, 4), (0, 4)))
    rates = family_rates(scenario.parameters)
    branches = [m.points for m in manifolds(scenario, scenario.window) if m.stable and m.label == "E2"]
    edge = [point for points in branches for point in points[::6] if 1.1 < point[1] < 4]
    assert len(edge) > 5
    for x, y in edge:
        assert [bool(scipy_run(rates, (x + shift, y), 60)[1]) for shift in (-1e-3, 1e-3)] == [True, False]


def test_four_basins_are_the_four_quadrants():
    found = basins(typed("x − x³", "y − y³", SQUARE), (20, 20))
    ends = np.array([fate.point for fate in found.fates])[found.grid]
    assert len(found.fates) == 4 and (ends == np.sign(np.dstack(np.meshgrid(found.x, found.y)))).all()


def test_a_start_that_lingers_near_a_saddle_is_not_given_to_it():
    found = basins(typed("x − x³", "-y", [(1e-40, 2), (-2, 2)]), (3, 3))
    assert [fate.point for fate in found.fates] == [(1, 0)]


def test_diverging_is_a_fate_of_its_own():
    found = basins(typed("x² − 1", "-y", SQUARE), (10, 4))
    assert [found.fates[index].name == "diverges" for index in found.grid[0]] == list(found.x > 1)


def test_a_limit_cycle_is_a_fate_and_its_saddles_are_not():
    scenario = typed(
        "0.8N(1−N/15) − 2.5N*P/(N+1)", "1.25N*P/(N+1) − 0.4P", [(0.1, 15), (0.1, 8)], variables="NP"
    )
    assert [fate.kind for fate in basins(scenario, (6, 6)).fates] == ["limit cycle"]


def test_a_maps_basins_match_plain_iteration():
    scenario = load("discrete").configure(window=((0.011, 3), (0.013, 3.5)))
    found = basins(scenario, (15, 15))
    x, y = np.meshgrid(found.x, found.y)
    for _ in range(500):
        x, y = np.maximum(x * (1.5 - x + 0.25 * y), 0), np.maximum(y * (2.8 - y), 0)
    assert np.array([fate.point for fate in found.fates])[found.grid] == approx(np.dstack([x, y]), abs=1e-6)


def test_too_large_a_grid_is_refused():
    with pytest.raises(InputError, match="2000x2000"):
        basins(load("basic"), (2001, 10))


def test_at_a_hopf_point_starts_spiral_in_and_there_is_no_cycle():
    found = basins(typed("-y - x(x² + y²)", "x - y(x² + y²)", SQUARE), (12, 12))
    assert [fate.point for fate in found.fates] == [(0, 0)]


def test_two_cycles_that_differ_only_in_phase_are_two_fates():
    found = basins(load("discrete", a1=2.2, a2=2.2, a12=0.001).configure(window=[(0.1, 2.5)] * 2), (20, 20))
    assert [fate.period for fate in found.fates] == [2, 2]


def test_a_typed_map_still_attracts_exactly_at_its_flip():
    found = basins(load("ricker", r2=2).configure(window=[(0.1, 3)] * 2), (6, 6))
    assert [fate.point for fate in found.fates] == [(1, 2)]


def test_a_relaxation_oscillation_is_one_fate():
    found = basins(typed("y", "30*(1 - x²)*y - x", [(-3, 3)] * 2), (8, 8))
    assert [fate.kind for fate in found.fates] == ["limit cycle"]


def test_a_population_that_nearly_underflows_is_not_lost():
    found = basins(typed("x*(1 - x) - y*x", "-0.001*y", [(0.1, 3)] * 2), (4, 4))
    assert {fate.point for fate in found.fates} == {(1, 0)}


def test_a_brief_dip_below_zero_is_an_extinction():
    # x = x0 − (1 − y0)·t + t²/2 until y nears 2, so it reaches zero if x0 < (1 − y0)²/2.
    scenario = typed("min(y, 2) - 1 - max(x - 1, 0)", "min(1, 3 - y)", [(0.011, 0.7), (0, 0.9)])
    found = basins(scenario, (30, 30))
    x, y = np.meshgrid(found.x, found.y)
    assert (
        np.array([bool(fate.extinct) for fate in found.fates])[found.grid] == (x < (1 - y) ** 2 / 2)
    ).all()


@pytest.mark.quick_cases("nine-regions")
@pytest.mark.parametrize("entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"])
@pytest.mark.parametrize("preset", ["nine-regions", "e3", "e9"])
def test_basins_depend_neither_on_the_start_nor_on_the_units(entry, preset):
    def ends(scenario, unit=1.0):
        found = basins(scenario.configure(window=[(0.01 * unit, 6 * unit)] * 2), (14, 14))
        return np.array([fate.point for fate in found.fates])[found.grid] / unit

    usual = load("harvested-both", preset)
    powers = {"a11": -1, "a22": -1, "K1": 1, "K2": 1, "H1": 2, "H2": 2, "C": 0}
    tiny = usual.set(**{name: value * 1e-6 ** powers[name] for name, value in usual.parameters.items()})
    assert ends(entry(usual.set(N1=1e6, N2=1e6))) == approx(ends(usual), abs=1e-6)
    assert ends(entry(tiny), 1e-6) == approx(ends(usual), abs=1e-6)


@pytest.mark.parametrize("corner", [(1.05, 0.31), (1.5, 0.5)], ids=["in the window", "outside it"])
def test_rounding_at_a_typed_double_root_does_not_scramble_its_basin(corner):
    scenario = load("harvested-both", a11=2.41, K1=2.04, C=0.46, H1=1.19596096, a22=3.09, K2=0.64, H2=0.1024)
    found = basins(typed_in(scenario).configure(window=[(corner[0], 15), (corner[1], 5)]), (8, 8))
    (index,) = set(found.grid[1:].ravel())
    assert found.fates[index].point == approx((1.0936, 0.32))


def off_the_axes(found):
    return [found.fates[index] for index in np.unique(found.grid[1:, 1:])]


@pytest.mark.long
def test_closed_orbits_fill_the_saddle_loop_and_all_else_diverges():
    found = basins(hard_case("basins-closed-orbits"), (41, 41))
    x, y = np.meshgrid(found.x[1:], found.y[1:])

    def conserved(x, y):
        return np.log(y) - y - (3 * x - x * x / 2 - 2 * np.log(x))

    inside = (conserved(x, y) > conserved(2, 1)) & (x < 2)
    kinds = np.array([str(fate.kind) for fate in found.fates])[found.grid[1:, 1:]]
    assert (kinds == np.where(inside, "closed orbit", "diverges")).all()


def test_a_slow_predator_has_one_cycle_for_every_start():
    (only,) = off_the_axes(basins(hard_case("basins-slow-fast", ep=0.1)))
    assert (only.kind, only.period) == ("limit cycle", approx(276.4447, rel=1e-6))


def test_a_cycle_that_barely_attracts_is_one_fate():
    (only,) = off_the_axes(basins(hard_case("basins-weak-cycle"), (10, 10)))
    assert (only.kind, only.period) == ("limit cycle", approx(37.450723, rel=1e-7))
    assert only.multipliers == (approx(0.999987, abs=1e-6),)


def test_an_epidemic_in_head_counts_ends_endemic_from_every_start_with_a_case():
    found = basins(hard_case("fate-head-counts"))
    assert [found.fates[i].point for i in np.unique(found.grid[1:])] == [approx((25057.7, 28.758), rel=1e-4)]


def test_an_unstable_cycle_is_the_edge_between_a_point_and_a_cycle():
    growth = "(-(x² + y² - 1)*(x² + y² - 2.25)/10)"
    found = basins(typed(f"{growth}*x - y", f"{growth}*y + x", SQUARE), (30, 30))
    is_point = np.array([fate.kind == "point" for fate in found.fates])[found.grid]
    assert len(found.fates) == 2 and (is_point == (np.hypot(*np.meshgrid(found.x, found.y)) < 1)).all()


def test_a_slice_holds_the_other_variables_at_the_start():
    # x and z compete alike, so the one that starts ahead wins.
    scenario = model({"x": "x*(1 - x - 2*z)", "y": "y*(1 - y)", "z": "z*(1 - z - 2*x)"}, (1, 0, 1))
    found = basins(scenario, (8, 7), Window((0.1, 2), (0.13, 2.1)), axes=(0, 2))
    winners = np.array([fate.survivors for fate in found.fates])[found.grid, 0]
    assert found.axes == ("x", "z") and (winners == np.where(found.x > found.y[:, None], "x", "z")).all()


@pytest.mark.long
def test_sinks_beyond_the_search_are_points_and_not_cycles():
    found = basins(typed("y", "-sin(x) - 0.1*y", [(-7, 7), (-3, 3)]), (6, 6))
    turns = np.array([fate.point for fate in found.fates]) / (2 * np.pi)
    assert turns == approx(turns.round(), abs=1e-9) and abs(turns).max() > 2


@pytest.mark.long
def test_an_epidemic_without_births_ends_on_a_line_whatever_the_start():
    scenario = model({"S": "-3*S*I/(S + I + R)", "I": "3*S*I/(S + I + R) - I", "R": "I"}, (990, 10, 0))
    (only,) = off_the_axes(basins(scenario, (10, 10)))
    assert (only.kind, only.survivors) == ("line of equilibria", ("S", "R"))


@sweep(built_in_flows(), quick=5, long=25)
def test_a_start_that_algebra_says_will_coexist_does_so_in_scipy(scenario):
    starts = np.random.default_rng(0).uniform(0, 1, (2, 12)) ** 2 * 8
    sure = scenario.model.closed_forms.will_coexist(scenario.parameters, starts)
    for start in starts.T[sure]:
        final, extinctions = scipy_run(family_rates(scenario.parameters), start, 200, "LSODA")
        assert not extinctions and min(final) > 1e-6
