"""The refinement of guesses into roots at full precision, multiple roots included."""

from typing import NamedTuple

import numpy as np

from ...numerics.floats import ZERO, Array, Indices, Mask
from ...numerics.linear import eigenvalues
from ...numerics.newton import least_squares, newton, solve
from ...progress import report
from .boxes import FLOOR, SMALLEST, FaceBoxes, krawczyk
from .equations import EquilibriumEquations

# No relative residual or step below machine epsilon can be improved on.
EPSILON = float(np.finfo(float).eps)
# At a double root each step of Newton's method only halves the error, so this allows one for each of a
# float's 53 bits, and a few more.
ITERATIONS = 60
# A coordinate under this share of its unit is set to zero, if that is a root as well. It is the square root
# of `ZERO`, the distance at which a double root at zero already passes the test of its residual.
NEAR_ZERO = 1e-6
# One step changes a population by at most this factor. That keeps it positive, and still crosses many orders
# of magnitude within `ITERATIONS`.
LONGEST_STEP = 10.0
# A scaled Jacobian with a singular value under this is singular. A solve with it would keep fewer than seven
# digits.
SINGULAR = 1e-9
# Under this, it may be singular nearby, so deflation is tried. The bound is generous because a multiple root
# is poorly located, and a needless attempt costs only time.
NEARLY_SINGULAR = 1e-3
# Rounding spreads a root of multiplicity k over about the kth root of `ZERO`. This share of its coordinates
# covers k up to 7.
MULTIPLE_ROOT_RADIUS = 0.02
# This is the step of the central differences in `deflate`, roughly the cube root of machine epsilon. It
# affects how fast that converges, but not where to.
DIFFERENCE_STEP = 1e-6
# A term below this share of the others in its sum is within a factor of 1000 of what counts as their
# rounding, which is too little margin to trust a root.
MIN_RESOLVED_TERM = 1e-9


class Roots(NamedTuple):
    """Roots are points with their faces, each of shape (n, m)."""

    points: Array
    present: Mask

    def take(self, which: Mask | Indices) -> "Roots":
        return Roots(self.points[:, which], self.present[:, which])

    def plus(self, other: "Roots") -> "Roots":
        return Roots(np.hstack([self.points, other.points]), np.hstack([self.present, other.present]))


def polish(equations: EquilibriumEquations, guesses: Roots) -> Roots:
    """Return simple roots by Newton's method, from guesses known to be close. They are NaN where it fails."""
    start, present = guesses

    def linearized(points: Array) -> tuple[Array, Array]:
        return equations.residuals(points, present), equations.jacobians(points, present)

    points, _ = newton(linearized, start, np.maximum(abs(start), NEAR_ZERO * equations.unit))
    points, relative_residual = _snap(equations, np.where(present, points, 0.0), present)
    if (rough := ~(relative_residual <= ZERO)).any():
        points[:, rough] = gauss_newton(equations, guesses.take(rough), bounded=False).points
    return Roots(points, present)


def gauss_newton(equations: EquilibriumEquations, guesses: Roots, bounded: bool = True) -> Roots:
    """Return roots of any multiplicity by the Gauss–Newton method.

    They are NaN where none was reached. If `bounded`, a step keeps each population from turning negative, and
    is limited by `LONGEST_STEP`.
    """
    points, roots = guesses.points.copy(), np.full(guesses.points.shape, np.nan)
    best, active = np.full(points.shape[1], np.inf), np.arange(points.shape[1])
    for _ in range(ITERATIONS):
        if not active.size:
            break
        report()
        here, present = points[:, active], guesses.present[:, active]
        snapped, relative_residual = _snap(equations, here, present)
        better = (relative_residual <= ZERO) & (relative_residual < best[active])
        stalled = ~better & (best[active] <= ZERO)
        roots[:, active[better]], best[active[better]] = snapped[:, better], relative_residual[better]
        scale = np.maximum(equations.scale(here), NEAR_ZERO * equations.unit)
        moved = here - _step(equations, here, present, scale)
        lost = ~np.isfinite(moved).all(axis=0) | (moved == here).all(axis=0)
        if bounded and equations.field.nonnegative:
            least = np.where(equations.factored, here / LONGEST_STEP, 0.0)
            moved = np.clip(moved, least, LONGEST_STEP * np.maximum(here, equations.unit))
            lost |= (present & equations.factored & (moved < FLOOR * equations.unit)).any(axis=0)
        points[:, active] = moved
        active = active[(best[active] > EPSILON) & ~lost & ~stalled]
    return Roots(roots, guesses.present)


def _step(equations: EquilibriumEquations, points: Array, present: Mask, scale: Array) -> Array:
    """Return Newton's step or, where the Jacobian is singular, the least-squares step of least norm."""
    matrices, rows = equations.scaled_jacobians(points, present, scale)
    residuals = equations.residuals(points, present) / rows
    step = solve(matrices, residuals)
    singular = ~(abs(np.linalg.det(np.moveaxis(matrices, -1, 0))) > SINGULAR)
    if singular.any():
        step[:, singular] = least_squares(matrices[..., singular], residuals[:, singular])
    return np.where(present, step * scale, 0.0)


def _snap(equations: EquilibriumEquations, points: Array, present: Mask) -> tuple[Array, Array]:
    """Set small coordinates to zero where that is a root, and return the points and relative residuals.

    A relative test can't detect the approach to such a root: y − x is as large as its terms until both are 0.
    """
    relative_residual = equations.relative_residual(points, present)
    small = (abs(points) <= NEAR_ZERO * equations.unit) & (points != 0)
    if not small.any():
        return points, relative_residual
    variables = np.arange(equations.size)[:, None]
    for chosen in (small, *(small & (variables == index) for index in np.flatnonzero(small.any(axis=1)))):
        moved = np.where(chosen, 0.0, points)
        there = equations.relative_residual(moved, present)
        # A root that is distinct from the one at zero stays where it is.
        same = ~(relative_residual <= ZERO) | (
            equations.relative_residual(moved / 2 + points / 2, present) <= ZERO
        )
        take = (there <= ZERO) & same
        points, relative_residual = np.where(take, moved, points), np.where(take, there, relative_residual)
    return points, relative_residual


def snapped_to_faces(equations: EquilibriumEquations, roots: Roots) -> Roots:
    """Return the roots, with each multiple root next to the edge of its face put exactly on that edge.

    Rounding spreads such a root along its axis, where it would pass for a short line of roots.
    """
    points, present = roots.points.copy(), roots.present
    for index in range(equations.size):
        near = np.flatnonzero(
            (points[index] != 0) & (abs(points[index]) <= MULTIPLE_ROOT_RADIUS * equations.unit[index])
        )
        if near.size:
            face = present[:, near] & (points[:, near] != 0)
            face[index] = False
            edge = gauss_newton(equations, Roots(np.where(face, points[:, near], 0.0), face)).points
            halfway = edge / 2 + points[:, near] / 2
            is_one = (
                np.maximum(*(equations.relative_residual(each, present[:, near]) for each in (edge, halfway)))
                <= ZERO
            )
            points[:, near[is_one]] = edge[:, is_one]
    return Roots(points, present)


def are_simple(equations: EquilibriumEquations, roots: Roots) -> Mask:
    """Return whether Krawczyk's test shows a small box around each point to hold exactly one root."""
    radius = np.where(roots.present, SMALLEST * equations.scale(roots.points), 0.0)
    boxes = FaceBoxes(roots.points - radius, roots.points + radius, roots.present)
    return krawczyk(equations, boxes, equations.values.enclose(boxes.low, boxes.high).jumps).proven


def are_rounding_artifacts(equations: EquilibriumEquations, roots: Roots) -> Mask:
    """Return which points are roots only because one huge term's rounding hides the other terms.

    An example is −x + (1 − x)·e^y at x = 1, for every large y.
    """
    system, is_artifact = equations.field.system, np.zeros(roots.points.shape[1], dtype=bool)
    for node, present in zip(equations.nodes, roots.present, strict=True):
        terms, pending = set(), {node}
        while pending:
            number = max(pending)
            pending.remove(number)
            operation, operands, _ = system.graph.nodes[number]
            if operation in ("add", "sub", "neg"):
                pending.update(operands)
            else:
                terms.add(number)
        values = abs(equations.field.formula(sorted(terms)).over(roots.points))
        sizes = equations.field.formula(system.sizes(sorted(terms))).over(roots.points)
        exact = np.where(values > NEARLY_SINGULAR * sizes, values, 0.0).sum(axis=0)
        is_artifact |= present & (exact > 0) & ~(exact > MIN_RESOLVED_TERM * sizes.sum(axis=0))
    return is_artifact


def deflate(equations: EquilibriumEquations, root: Roots) -> tuple[Array, int] | None:
    """Refine one multiple root, shape (n, 1), and return it with its number of zero eigenvalues.

    The result is None if it is not resolved. Newton's method finds a double root to half the digits only.
    Asking also that the Jacobian be singular makes the problem regular again (deflation).
    """
    point, present = root
    matrix = equations.scaled_jacobians(point, present, equations.scale(point))[0][..., 0]
    if not np.isfinite(matrix).all():
        return None if equations.residuals(point, present).any() else (point, 0)
    values = np.linalg.svd(matrix, compute_uv=False)
    most = int((values < NEARLY_SINGULAR).sum())
    attempts = [(nullity, False) for nullity in range(most, 0, -1)]
    if most == 1 and present.sum() > 1 and abs(_slow_trace(equations, point, present)[0]) < NEARLY_SINGULAR:
        attempts.insert(0, (1, True))
    for nullity, nilpotent in attempts:
        refined = _deflated_root(equations, root, nullity, nilpotent)
        if refined is not None and are_same_root(equations, root, refined)[0]:
            short = np.array([[float(f"{value:.4g}")] for value in refined[:, 0]])
            exact = not equations.residuals(short, present).any() and are_same_root(equations, root, short)[0]
            singular = np.linalg.det(equations.jacobians(short, present)[..., 0]) == 0
            return short if exact and singular else refined, nullity + nilpotent
    return (point, 0) if values[-1] > SINGULAR else None


def _slow_trace(equations: EquilibriumEquations, points: Array, present: Mask) -> Array:
    """Return the sum of the two smallest eigenvalues on one face, as a share of the diagonal's terms."""
    field, face = equations.field, np.flatnonzero(present)
    nodes = field.system.jacobian(field.system.change)
    matrices = field.formula(nodes).over(points).reshape(field.size, field.size, -1)[face][:, face]
    diagonal = field.formula(field.system.sizes(nodes[:: field.size + 1])).over(points[:, :1])[face]
    values = eigenvalues(matrices)
    slowest = np.take_along_axis(values, abs(values).argsort(axis=0)[:2], axis=0)
    trace: Array = slowest.sum(axis=0).real / diagonal.sum()
    return trace


def _deflated_root(
    equations: EquilibriumEquations, root: Roots, nullity: int, nilpotent: bool
) -> Array | None:
    """Solve f = 0 and WᵀJV = 0 by Gauss–Newton, where W and V are the last singular vectors of J.

    With `nilpotent`, a second eigenvalue must vanish as well, as at a Bogdanov–Takens point. The result is
    None if no solution is reached.
    """
    point, present = root
    scale = equations.scale(point)
    rows = equations.scaled_jacobians(point, present, scale)[1]
    moving = np.flatnonzero(point)
    increments = DIFFERENCE_STEP * np.eye(equations.size)[:, moving] * scale
    offsets = np.hstack([0 * point, increments, -increments])
    for _ in range(ITERATIONS):
        matrices = np.moveaxis(equations.jacobians(point + offsets, present) * scale / rows[:, None], -1, 0)
        if not np.isfinite(matrices).all():
            return None
        left, _, right = np.linalg.svd(matrices[0])
        null_blocks = (left[:, -nullity:].T @ matrices @ right[-nullity:].T).reshape(len(matrices), -1)
        if nilpotent:
            null_blocks = np.column_stack([null_blocks, _slow_trace(equations, point + offsets, present)])
        ahead, behind = np.split(null_blocks[1:], 2)
        jacobian = np.vstack([matrices[0][:, moving], (ahead - behind).T / (2 * DIFFERENCE_STEP)])
        errors = np.concatenate([(equations.residuals(point, present) / rows)[:, 0], null_blocks[0]])
        if not (moving.size and np.isfinite(errors).all() and np.isfinite(jacobian).all()):
            break
        step = np.linalg.lstsq(jacobian, errors, rcond=ZERO)[0]
        if abs(step).max() < 2 * EPSILON:
            break
        point = point - (increments @ step)[:, None] / DIFFERENCE_STEP
    return (
        point
        if abs(null_blocks[0]).max() <= ZERO and equations.relative_residual(point, present)[0] <= ZERO
        else None
    )


def are_same_root(equations: EquilibriumEquations, roots: Roots, other: Array) -> Mask:
    """Return which roots are the same as `other`, shape (n, 1): the points between them are roots too."""
    points, present = roots
    scale = np.where((points == 0) | (other == 0), equations.unit, np.maximum(abs(points), abs(other)))
    gap = (abs(points - other) / scale).max(axis=0)
    same: Mask = gap <= MULTIPLE_ROOT_RADIUS
    present = present | (other != 0)
    for share in (0.5, 0.382):
        if not same.any():
            break
        between = points + share * (other - points)
        # A multiple root can be spread along a curve: step across to it, but not along.
        matrices, rows = equations.scaled_jacobians(between, present, scale)
        stack = np.moveaxis(np.nan_to_num(matrices), -1, 0)
        across = np.moveaxis(np.linalg.pinv(stack, rcond=MULTIPLE_ROOT_RADIUS), 0, -1)
        step = np.where(present, (across * (equations.residuals(between, present) / rows)).sum(axis=1), 0.0)
        step = np.where(abs(step).max(axis=0) <= gap / 5, step, 0.0)
        relative_residual = np.fmin(
            equations.relative_residual(between, present),
            equations.relative_residual(between - step * scale, present),
        )
        same &= relative_residual <= 4 * ZERO
    return same
