"""The elasticities of an equilibrium's levels, and of R0, to each parameter.

Where f(x, p) = 0, the implicit function theorem gives dx/dp = −J⁻¹·∂f/∂p. The elasticity is (p/x)·dx/dp.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..equilibrium.listing import equilibria, labelled
from ..errors import ComputationError, InputError
from ..expressions.system import Nodes
from ..formatting import listed
from ..geometry import Point
from ..models.results import Equilibrium
from ..numerics.floats import ZERO, Array, Mask, tidy
from ..reduction import reduction
from ..scenario import Scenario
from .reproduction import (
    infected_indices,
    matrix_nodes,
    next_generation,
    plain_equations,
    values_at,
    wholly_susceptible,
)

# The relative step of the central differences for what the start sets. It balances truncation and rounding.
STEP = 1e-5
# A double root is found to about the square root of rounding, so its scaled Jacobian is singular only to
# this.
SINGULAR_AT_A_FOLD = 1e-6
# An elasticity this small beside the terms that went into it is rounding noise, and is given as zero.
NOISE = 1e-10
# A parameter is multiplied by this, to see whether it moves a singular state. Any irregular factor would do.
PROBE = 1.0625
# Two values are equal within this share of their terms, which allows for the error of the equilibrium.
TIE = 1e-9
# Each side of each tie is tried, so with more ties than this no elasticity is given.
MAX_TIES = 6


@dataclass(frozen=True)
class Sensitivity:
    """`elasticities` has, for each variable that is not zero and for `r0`, an entry for each parameter.

    An entry is infinite where it is unbounded, as at a fold, and NaN where it is undefined. `label` is None
    if there is no isolated equilibrium, but there is an R0.
    """

    label: str | None
    elasticities: Mapping[str, Mapping[str, float]]
    notes: tuple[str, ...]


def sensitivity(
    scenario: Scenario, at: str | None = None, infected: Sequence[str] | None = None
) -> Sensitivity:
    """The percent by which each level of the equilibrium labelled `at`, and R0, changes for one percent."""
    model, carriers = scenario.model, infected_indices(scenario, infected)
    if not model.names:
        raise InputError("This model has no parameters, so there is nothing for its levels to respond to.")
    if scenario.field().system.uses_time:
        raise InputError("This model is forced or pulsed in time, so it has no equilibrium to respond.")
    rows, notes, label = dict[str, Array](), list[str](), None
    if at is not None or not carriers or equilibria(scenario):
        equilibrium = labelled(scenario, at)
        label, (rows, notes) = equilibrium.label, _of_levels(scenario, equilibrium)
    if carriers:
        try:
            rows["r0" if "r0" not in model.variables else "R0 of the infection"] = _of_r0(scenario, carriers)
        except ComputationError as error:
            if label is None:
                raise
            notes.append(str(error))
    if label is None:
        notes.append("No equilibrium is isolated, so only R0 has elasticities.")
    table = {
        name: dict(zip(model.names, (tidy(v, ZERO) + 0.0 for v in row.tolist()), strict=True))
        for name, row in rows.items()
    }
    if undefined := [name for name in model.names if any(math.isnan(row[name]) for row in table.values())]:
        notes.append(
            f"Some elasticities to {listed(undefined)} are left undefined: here the Jacobian is singular, or "
            "there is a corner or a jump, as at a tie in min or max."
        )
    return Sensitivity(label, table, tuple(notes))


def _of_levels(scenario: Scenario, equilibrium: Equilibrium) -> tuple[dict[str, Array], list[str]]:
    label, names = equilibrium.label, scenario.model.variables
    if equilibrium.sliding:
        raise InputError(f"{label} rests on a jump in the rates, where they have no derivative.")
    point = tuple(np.nan_to_num(equilibrium.point).tolist())
    neutral = 1 if scenario.field().is_map else 0
    responses = _responses(
        scenario, point, SINGULAR_AT_A_FOLD if neutral in equilibrium.eigenvalues else ZERO
    )
    rows = {
        name: np.where(np.isinf(row), row, row / x)
        for name, row, x in zip(names, responses, point, strict=True)
        if x
    }
    notes = []
    if zeros := [name for name, level in zip(names, equilibrium.point, strict=True) if level == 0]:
        notes.append(
            f"At {label}, {listed(zeros)} {'are' if zeros[1:] else 'is'} zero, which has no elasticity."
        )
    if unbounded := [name for name, row in rows.items() if np.isinf(row).any()]:
        notes.append(
            f"{label} is at a fold, where the Jacobian is singular: "
            f"the elasticities of {listed(unbounded)} are unbounded."
        )
    return rows, notes


def _by_differences(scenario: Scenario, measure: Callable[[Scenario], Sequence[float]]) -> Array:
    """p·d/dp of a measure, shape (k, parameters). NaN where a change in p alters how many values it has."""
    found = np.zeros((len(measure(scenario)), len(scenario.values)))
    for column, (name, value) in enumerate(scenario.parameters.items()):
        above, below = (measure(scenario.assign([(name, value * (1 + side * STEP))])) for side in (1, -1))
        is_comparable = len(above) == len(below) == len(found)
        found[:, column] = np.subtract(above, below) / (2 * STEP) if is_comparable else math.nan
    return found


def _ties(scenario: Scenario, nodes: Nodes, point: Point) -> list[int]:
    """The comparisons in `nodes` whose sides are equal here, but for those that absent species hold equal.

    The derivative of min, max or abs has such a comparison in it.
    """
    system = plain_equations(scenario.model.system)
    graph, found = system.graph, []
    absent = scenario.field().system.invariant_face(i for i, level in enumerate(point) if not level)
    zeros = {system.variables[index]: graph.zero for index in absent}
    for node in graph.needed(nodes):
        if graph.nodes[node].operation in ("lt", "le", "eq"):
            (gap,) = graph.substitute([graph("sub", *graph.nodes[node].operands)], zeros)
            if graph.value(gap) is None:
                value, size = values_at(scenario, [gap, *system.sizes([gap])], point)
                found += [node] * bool(abs(value) <= TIE * size < math.inf)
    return found


def _across_ties(
    scenario: Scenario, point: Point, rates: Nodes, slopes: Nodes, measure: Callable[[Nodes], Array]
) -> Array:
    """`measure(slopes)`, with parameters on its last axis, and NaN where that depends on the side of a tie.

    `slopes` are the derivatives of `rates`. At a jump in those, any parameter that may move it gets NaN.
    """
    system = plain_equations(scenario.model.system)
    graph, found = system.graph, measure(slopes)
    if not (ties := _ties(scenario, (*rates, *slopes), point)):
        return found
    if len(ties) > MAX_TIES:
        return np.full(found.shape, math.nan)
    used = set(graph.needed(ties))
    may_move = [
        graph.parameter(index) in used or not used.isdisjoint(system.variables)
        for index in range(len(scenario.values))
    ]
    here, sizes = (values_at(scenario, each, point) for each in (rates, system.sizes(rates)))
    is_defined = np.ones(found.shape, dtype=bool)
    for outcomes in product((graph.zero, graph.one), repeat=len(ties)):
        side = dict(zip(ties, outcomes, strict=True))
        there = values_at(scenario, graph.substitute(rates, side), point)
        if (np.abs(there - here) <= TIE * sizes).all():
            is_defined &= np.isclose(measure(tuple(graph.substitute(slopes, side))), found, rtol=TIE, atol=0)
        else:
            is_defined[..., may_move] = False
    return np.where(is_defined, found, math.nan)


def _responses(scenario: Scenario, point: Point, singular: float) -> Array:
    """p·dx/dp, shape (variables, parameters). An absent species stays absent, and a total stays held."""
    system = plain_equations(scenario.model.system)
    leaves = [system.graph.parameter(index) for index in range(len(scenario.values))]
    slopes = system.jacobian(system.change, [*system.variables, *leaves])
    return _across_ties(
        scenario, point, system.change, slopes, lambda side: _implicit(scenario, point, side, singular)
    )


def _implicit(scenario: Scenario, point: Point, nodes: Nodes, singular: float) -> Array:
    """The responses, from the `nodes` of the change's Jacobian in the variables and then the parameters."""
    system, reduced, size = plain_equations(scenario.model.system), reduction(scenario), len(point)
    absent = scenario.field().system.invariant_face(i for i in range(size) if not point[i])
    moving = [i for i in reduced.kept if i not in absent]
    # A total's equation replaces that of one member. Its weights and its start may follow a parameter.
    held = {}
    if reduced.totals:
        drift = _by_differences(
            scenario, lambda s: [np.dot(w, np.subtract(point, s.start)) for w, _ in reduction(s).totals]
        )
        for (weights, pivot), change in zip(reduced.totals, drift, strict=True):
            if members := [i for i in (pivot, *moving) if i in moving and weights[i]]:
                held[members[0]] = weights, change

    def linearized(values: Sequence[float]) -> tuple[Array, Array, Array, Mask]:
        """At these parameter values: J, the sizes of its terms, p·∂f/∂p, and which equations hold."""
        slopes, terms, change, sizes = (
            np.array(system.program(each).bind(tuple(values)).at(point)).reshape(size, -1)
            for each in (nodes, system.sizes(nodes), system.change, system.sizes(system.change))
        )
        with np.errstate(all="ignore"):
            slopes[np.isfinite(terms) & (np.abs(slopes) <= ZERO * terms)] = 0.0
            forcing = np.where(np.equal(values, 0), 0.0, slopes[:, size:] * values)
        J, terms = slopes[:, :size], np.maximum(terms[:, :size], np.abs(slopes[:, :size]))
        for row, (weights, drift) in held.items():
            J[row], terms[row], forcing[row] = weights, np.abs(weights), drift
        return J, terms, forcing, (np.abs(change) <= TIE * sizes)[:, 0]

    def response(among: list[int], J: Array, terms: Array, forcing: Array) -> tuple[Array, bool]:
        """That of the first of these variables, and whether their Jacobian leaves it undetermined."""
        own, scale = np.ix_(among, among), np.array([abs(point[i]) or 1.0 for i in among])
        solved, is_free = _solved(J[own] * scale, terms[own] * scale, forcing[among], singular)
        return solved[0] * scale[0], bool(is_free[0])

    def is_inert(column: int, among: list[int]) -> bool:
        """Whether the state stays where it is, and as singular, when this parameter changes."""
        *moved, holds = linearized([v * PROBE ** (k == column) for k, v in enumerate(scenario.values)])
        return not forcing[among, column].any() and bool(holds[among].all()) and response(among, *moved)[1]

    J, terms, forcing, _ = linearized(scenario.values)
    found = np.zeros(forcing.shape)
    for index in moving:
        among = _upstream(J, index, moving)
        found[index], is_singular = response(among, J, terms, forcing)
        # The theorem says nothing here: branches may cross, each with its own slope.
        for column in np.flatnonzero(np.isfinite(found[index]) & is_singular).tolist():
            found[index, column] = 0.0 if is_inert(column, among) else math.nan
    return found


def _upstream(J: Array, index: int, moving: list[int]) -> list[int]:
    """A variable, and then all those on which its equation depends, directly or not."""
    among = [index]
    for row in among:
        among += [column for column in moving if J[row, column] and column not in among]
    return among


def _solved(J: Array, terms: Array, forcing: Array, singular: float) -> tuple[Array, Mask]:
    """−J⁻¹·forcing, and which variables have a part in J's null space.

    Their entries are infinite where the forcing is outside the range of J.
    """
    if not np.isfinite(J).all():
        return np.full(forcing.shape, math.nan), np.zeros(len(J), dtype=bool)
    rows = np.where(terms.any(axis=1), terms.max(axis=1), 1.0)[:, None]
    J, forcing, terms = J / rows, forcing / rows, terms / rows
    columns = np.where(terms.any(axis=0), terms.max(axis=0), 1.0)
    left, values, right = np.linalg.svd(J / columns)
    kept = values > singular
    inverse = (right[kept].T / values[kept]) @ left[:, kept].T / columns[:, None]
    with np.errstate(invalid="ignore"):
        found = -inverse @ forcing
        found[np.abs(found) <= NOISE * np.abs(inverse).max(axis=1)[:, None] * np.abs(forcing).max(axis=0)] = (
            0.0
        )
        pushed = (np.abs(left[:, ~kept].T @ forcing) > singular * np.abs(forcing).max(axis=0)).any(axis=0)
    free = (np.abs(right[~kept]) > singular).any(axis=0)
    return np.where(np.outer(free, pushed), math.inf, found), free


def _of_r0(scenario: Scenario, infected: tuple[int, ...]) -> Array:
    """With F·v = R0·V·v and wᵀ·F = R0·wᵀ·V, the change in R0 is wᵀ·(dF − R0·dV)·v/(wᵀ·V·v)."""
    found, system, size = (
        next_generation(scenario, infected),
        plain_equations(scenario.model.system),
        len(infected),
    )
    F, V, r0, point = found.F, found.V, found.r0, found.point
    if not r0:
        raise ComputationError("R0 is zero, and so has no elasticities.")
    if found.is_isolated:
        shifts = _responses(scenario, point, ZERO)
    else:
        shifts = _by_differences(scenario, lambda s: wholly_susceptible(s, infected))
    left, values, right = np.linalg.svd(F - r0 * V)
    w, v = left[:, -1], right[-1]
    if size > 1 and values[-2] <= NOISE * np.abs(F).max():  # two strains tie, so R0 has a corner
        return np.full(len(scenario.values), math.nan)
    others = [index for index in range(len(point)) if index not in infected]
    leaves = [
        *(system.variables[i] for i in others),
        *map(system.graph.parameter, range(len(scenario.values))),
    ]

    def elasticities(slopes: Nodes) -> Array:
        dF, whole = values_at(scenario, slopes, point).reshape(2, size, size, -1)
        with np.errstate(all="ignore"):
            moves = np.vstack([shifts[others], np.diag(scenario.values)])
            gradient = np.einsum("i,ijk,j->k", w, dF - r0 * (dF - whole), v) / (r0 * (w @ V @ v))
            parts = np.where((moves == 0) | (gradient == 0)[:, None], 0.0, gradient[:, None] * moves)
            total: Array = parts.sum(axis=0)
        return np.where(np.abs(total) <= NOISE, 0.0, total)

    entries = matrix_nodes(system, infected)
    return _across_ties(scenario, point, entries, system.jacobian(entries, leaves), elasticities)
