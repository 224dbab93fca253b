"""Branches of the equilibria at the corners of ratios, where there is no Jacobian to continue them with."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from ..attractors.grids import Sweep
from ..equilibrium.corners import corner_equilibrium, corner_faces
from ..models.branches import EquilibriumBranch
from ..models.units import own_units
from ..reduction import on_face
from ..scenario import Scenario

# A branch at which nobody is present is sampled this often, which places a change of verdict to 1% of the
# range.
SAMPLES = 101


def corner_branches(
    scenario: Scenario, sweep: Sweep, branches_of: Callable[[Scenario], Sequence[EquilibriumBranch]]
) -> tuple[EquilibriumBranch, ...]:
    """`branches_of` follows the equilibria of the residents alone. Each is cut where its verdict changes."""
    model, found = scenario.model, []
    for kept, _ in (
        corner_faces(model.field(scenario.parameters, [sweep.name]).system) if model.nonnegative else ()
    ):
        own: Sequence[EquilibriumBranch] = [
            EquilibriumBranch(sweep.samples(SAMPLES), np.empty((SAMPLES, 0)), True)
        ]
        for branch in branches_of(on_face(scenario, kept)) if kept else own:
            points = np.zeros((len(branch.values), len(scenario.start)))
            points[:, kept] = branch.points
            verdicts = []
            for value, point in zip(branch.values.tolist(), points.tolist(), strict=True):
                field = model.field(scenario.parameters | {sweep.name: value})
                with np.errstate(all="ignore"):
                    corner = corner_equilibrium(field, tuple(point), own_units(field).sizes, branch.stable)
                verdicts.append(corner and corner.verdict)
            for verdict, group in groupby(range(len(verdicts)), verdicts.__getitem__):
                rows = list(group)
                rows += [rows[-1] + 1] if any(verdicts[rows[-1] + 1 : rows[-1] + 2]) else []
                if verdict and len(rows) > 1:
                    stable = False if verdict == "unstable" else None
                    found.append(EquilibriumBranch(branch.values[rows], points[rows], stable))
    return tuple(found)
