"""Exact derivatives of a run's observations in the unknowns, from the variational equation.

The parameters are taken as further variables that don't move, so S' = J·S + ∂f/∂p is the variational equation
of the larger system. It is solved along the recorded steps, in the run's own coordinates.
"""

from collections.abc import Sequence

import numpy as np

from ..expressions.codegen import Formula
from ..expressions.operations import STEPS
from ..expressions.system import Nodes, Property, System
from ..integrate.path import STAGES
from ..models.field import Field
from ..numerics.floats import Array
from ..numerics.steppers import hermite
from ..numerics.variational import radau_nodes, transition_matrices
from .runs import Run


def is_differentiable(system: System, observed: Nodes, parameters: Sequence[int]) -> bool:
    """Whether no jump in the rates or the observations moves with the state or with these parameters."""
    graph = system.graph
    order = graph.needed([*system.rates, *observed])
    moving = graph.resting_on([*system.variables, *map(graph.parameter, parameters)], order)
    has_jumps = any(graph.nodes[number].operation in STEPS for number in moving)
    return Property.CONTINUOUS in system.properties and not has_jumps


def sensitivities(
    run: Run, observed: Nodes, parameters: Sequence[int], of_start: Array, of_parameters: Array
) -> Array | None:
    """The derivatives of the nodes `observed` at the run's times, shape (times, nodes, p).

    `of_start`, shape (n, p), and `of_parameters`, shape (len(parameters), p), are the derivatives of the
    start and of the parameters with those numbers. It is None if the run lost a species, or lacks one whose
    start can move.
    """
    coordinates, present = run.initial, list(run.initial.present)
    if [piece.layout for piece in run.pieces] != [coordinates.layout] or not present:
        return None
    if np.delete(of_start, present, axis=0).any():
        return None
    (steps,), size = run.pieces, len(present)
    begins, lengths = steps.t[0], steps.t[1] - steps.t[0]
    u0, f0, u1, f1 = steps.ends
    # A parameter is measured by its own derivative, which keeps the matrices well scaled.
    units = np.concatenate([np.ones(size), abs(of_parameters).max(axis=1, initial=0.0)])
    levels = np.where(coordinates.is_log, np.take(run.start, present), 1.0)
    first = np.vstack([of_start[present] / levels[:, None], of_parameters / units[size:, None]])

    shares = np.array([0.0] if run.field.is_map else [0.0, *radau_nodes(STAGES)])[:, None]
    stages = hermite(u0[:, None], f0[:, None], u1[:, None], f1[:, None], lengths, shares)
    along = run.field.members(steps.change)
    A = np.zeros((len(begins), len(shares), len(units), len(units)))
    found = _gradients(along, coordinates.rates, parameters, stages, begins + shares * lengths)
    A[:, :, :size] = found.transpose(3, 2, 0, 1) * units
    if run.field.is_map:
        matrices = A[:, 0]
        matrices[:, size:, size:] = np.eye(len(parameters))
    else:
        matrices = transition_matrices(A[:, 1:], lengths)
    nodes = [first]
    for matrix in matrices:
        nodes.append(matrix @ nodes[-1])

    step, length, share = steps.locate(run.times)
    S = np.array(nodes)
    before, after = S[step], S[step + 1]
    slopes = A[step, 0] @ before, A[step, -1] @ after
    S = hermite(before, slopes[0], after, slopes[1], length[:, None, None], share[:, None, None])
    at_times = run.field.members(np.searchsorted(run.moments, run.times, "right") - 1)
    H = _gradients(at_times, coordinates.formula(observed), parameters, steps.at(run.times), run.times)
    derivatives: Array = (H.transpose(2, 0, 1) * units) @ S
    return derivatives


def _gradients(field: Field, formula: Formula, parameters: Sequence[int], u: Array, t: Array) -> Array:
    """Each output's derivatives in the coordinates and then the parameters: shape (outputs, n + q, ...)."""
    system, program = field.system, formula.program
    leaves = (*program.arguments, *map(system.graph.parameter, parameters))
    entries = field.formula(system.jacobian(program.outputs, leaves), program.arguments).over(u, t)
    return entries.reshape(len(program.outputs), len(leaves), *u.shape[1:])
