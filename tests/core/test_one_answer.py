"""The views, held against one another on seeded members of standard families.

Each comparison gives the number of answers and of those that are undecided. A quick sweep takes one member of
each family. The long one takes many more.
"""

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
)
from commensal.core.reduction import held_totals
from tests.families import WIDE_FAMILIES
from tests.support import model

SWEEPS = pytest.mark.parametrize(
    "seeds",
    [pytest.param(range(1), id="first"), pytest.param(range(1, 4), id="more", marks=pytest.mark.long)],
)
OSCILLATING = {"limit cycle", "periodic", "quasi-periodic", "chaos"}


def members(seeds, keep=lambda scenario: True):
    for number, draw in enumerate(WIDE_FAMILIES.values()):
        for seed in seeds:
            random = np.random.default_rng([number, seed])
            if keep(scenario := draw(random)):
                yield scenario, random


def other_starts(scenario, random, count):
    """Scattered over two orders of magnitude, with any total as it was."""
    has_total = bool(held_totals(scenario))
    for _ in range(count):
        start = np.array(scenario.start) * 10 ** random.uniform(-1.3, 0.7, len(scenario.start))
        yield tuple((start * (sum(scenario.start) / start.sum() if has_total else 1)).tolist())


def assert_decided(kinds, at_least):
    assert len(kinds) >= at_least and kinds.count("undecided") <= 0.01 * len(kinds)


@pytest.mark.long
@SWEEPS
def test_a_basins_cell_has_the_fate_of_its_start(seeds):
    kinds = []
    for scenario, _ in members(seeds):
        found = basins(scenario.configure(window=[(0.13 * x, 2.9 * x) for x in scenario.start]), (3, 3))
        for (j, i), index in np.ndenumerate(found.grid):
            cell, own = found.fates[index], fate(scenario, (found.x[i], found.y[j], *scenario.start[2:]))
            assert (cell.kind, cell.survivors) == (own.kind, own.survivors), (scenario, i, j)
            if cell.point or cell.period:
                assert cell.max[:2] == approx(own.max[:2], rel=1e-3), (scenario, i, j)
                assert cell.period == (own.period and approx(own.period, rel=1e-4))
            kinds.append(cell.kind)
    assert_decided(kinds, 9 * len(WIDE_FAMILIES))


def communities(scenario, random):
    """The survivors on the table's stable states, and those of runs from the main start and two others."""
    names = scenario.model.variables
    tops = [e.point for e in equilibria(scenario) if e.stable] + [c.max for c in cycles(scenario) if c.stable]
    listed = {
        tuple(name for name, x in zip(names, top, strict=True) if x > 0 and name != "landed") for top in tops
    }
    ends = [fate(scenario, start) for start in (scenario.start, *other_starts(scenario, random, 2))]
    return listed | {end.survivors for end in ends}, ends


@pytest.mark.long
@SWEEPS
def test_a_regimes_cell_has_the_best_fate_that_its_starts_have(seeds):
    kinds = []
    for scenario, random in members(seeds):
        (a, first), (b, second) = list(scenario.parameters.items())[:2]
        found = regimes(scenario, (a, (0.8 * first, first)), (b, (second, 1.25 * second)), (2, 2))
        kinds += [found.fates[index].kind for index in found.grid.flat]
        for j, i in ((0, 0), (0, 1)):
            cell = found.fates[found.grid[j, i]]
            there = scenario.assign([(a, found.x[i]), (b, found.y[j])])
            reached, ends = communities(there, random)
            if cell.kind == "either" and cell.survivors:
                beside_rest = [[1.0001 * x for x in e.point] for e in equilibria(there) if e.stable]
                ends += [fate(there, start) for start in beside_rest]
                kinds_reached = {end.kind == "point" for end in ends if end.survivors == cell.survivors}
                assert kinds_reached == {True, False}, (there, cell.name)
            elif cell.kind == "either":
                assert len(reached) > 1, (there, cell.name)
            elif cell.survivors is not None:
                assert cell.survivors in reached, (there, cell.name)
                assert all(set(each) <= set(cell.survivors) for each in reached), (there, cell.name)
                rests = any(end.kind == "point" and end.survivors == cell.survivors for end in ends)
                assert not (rests and cell.kind in OSCILLATING), (there, cell.name)
    assert_decided(kinds, 4 * len(WIDE_FAMILIES))


@pytest.mark.long
@SWEEPS
def test_every_attractor_that_a_run_reaches_is_in_the_table(seeds):
    kinds = []
    for scenario, random in members(seeds):
        points = {e.label for e in equilibria(scenario) if e.stable or e.corner}
        rows = [cycle for cycle in cycles(scenario) if cycle.stable]
        for start in other_starts(scenario, random, 6):
            end = fate(scenario, start)
            if end.kind in ("limit cycle", "periodic"):
                assert any(
                    row.period == approx(end.period, rel=1e-5)
                    and row.max[:2] == approx(end.max[:2], rel=1e-3)
                    for row in rows
                ), (scenario, start)
            elif end.kind == "point" and end.survivors:
                assert end.label in points, (scenario, start)
            kinds.append(end.kind)
    assert_decided(kinds, 6 * len(WIDE_FAMILIES))


def crossings(values, samples, value):
    """The samples of a branch, interpolated to this value."""
    inside = values.min() <= value <= values.max()
    return [[np.interp(value, values, column) for column in samples.T]] if inside else []


@pytest.mark.long
@SWEEPS
def test_the_diagrams_branches_pass_through_the_tables_rows(seeds):
    verdicts = []
    for scenario, _ in members(seeds, lambda scenario: equilibria(scenario)):
        name, value = next(iter(scenario.parameters.items()))
        diagram = bifurcate(scenario, name, (0.7 * value, 1.4 * value))
        for e in equilibria(scenario):
            alike = (branch for branch in diagram.branches if branch.stable == e.stable)
            near = [point for b in alike for point in crossings(b.values, b.points, value)]
            assert any(point == approx(e.point, rel=5e-3, abs=1e-3, nan_ok=True) for point in near), (
                scenario,
                e,
            )
            verdicts += [] if e.corner else [e.verdict]
        for cycle in cycles(scenario) if scenario.model.kind == "ode" else ():
            alike = (branch for branch in diagram.cycles if branch.stable == cycle.stable)
            periods = [period for b in alike for (period,) in crossings(b.values, b.periods[:, None], value)]
            assert any(period == approx(cycle.period, rel=1e-2) for period in periods), scenario
    assert_decided(verdicts, 3 * len(WIDE_FAMILIES))


HARVESTED = {
    "a quota on prey": ({"x": "x*(1 - x/K) - x*y/(1 + x) - H", "y": "y*(0.5*x/(1 + x) - m)"}, "ode"),
    "an effort on predators": ({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(0.5*x/(1 + x) - m - H)"}, "ode"),
    "a quota on a competitor": ({"x": "x*(1 - x/K - m*y) - H", "y": "y*(1 - y - 0.1*x)"}, "ode"),
    "an effort on adults": ({"x": "3*y/(1 + y/K) - x", "y": "0.5*x - m*y - H*y"}, "ode"),
    "a quota in a map": ({"x": "x*exp(m*(1 - x/K) + 0.1*y) - H", "y": "y*exp(1 - y)"}, "map"),
    "a cull of the infected": ({"x": "m*y + H*y - x*y", "y": "x*y - m*y - H*y"}, "ode"),
}


@pytest.mark.long
@SWEEPS
def test_a_harvest_limit_is_a_point_of_the_diagram(seeds):
    count = 0
    for number, (equations, kind) in enumerate(HARVESTED.values()):
        for random in (np.random.default_rng([number, seed]) for seed in seeds):
            scenario = model(
                equations, (1.4, 1), kind=kind, K=random.uniform(2, 3.5), m=random.uniform(0.2, 0.3), H=0
            )
            limit = harvest(scenario, "H").limit
            diagram = bifurcate(scenario, "H", (0, 1.5 * limit))
            values = [point.value for point in (*diagram.points, *diagram.cycle_points)]
            assert any(value == approx(limit, rel=1e-5) for value in values), (scenario, limit, values)
            count += 1
    assert count == len(HARVESTED) * len(seeds)


@SWEEPS
def test_no_run_refutes_permanence_or_global_stability(seeds):
    kinds, claims = [], 0
    for scenario, random in members(seeds):
        is_permanent = permanence(scenario).permanent
        labels = [label for label, result in global_stability(scenario).items() if result.verdict]
        claims += bool(is_permanent) + len(labels)
        for start in other_starts(scenario, random, 5):
            end = fate(scenario, start)
            if is_permanent:
                assert set(scenario.model.variables) - {"landed"} == set(end.survivors), (scenario, start)
            assert labels in ([], [end.label]), (scenario, start)
            kinds.append(end.kind)
    assert claims >= len(WIDE_FAMILIES) * len(seeds) / 2
    assert_decided(kinds, 5 * len(WIDE_FAMILIES))
