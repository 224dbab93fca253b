"""Floquet multipliers, as their complex logarithms, which neither overflow nor underflow."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .collocation import Collocation, Orbit
from .floats import Array, Indices
from .linear import eigenvalues, product
from .piecewise import AT_GAUSS, DEGREE, PiecewisePolynomial, basis, following
from .variational import radau_nodes, transition_matrices

Exponents = NDArray[np.complex128]
# The matrices A, shape (N, k, d, d), at points of shape (N, k, n) on N pieces.
Jacobians = Callable[[Array, Indices], Array]

# Over this many time constants of a mode, one step of Radau's method is right to 2e-7.
LONGEST_STEP = 2.5
# With this many steps, a decay that is left unresolved gives a multiplier far below the smallest float.
MOST_STEPS = 500
# Matrices are multiplied directly while their condition numbers' product stays below e to this power.
WELL_CONDITIONED = 16.0
# Two groups of multipliers are apart once orthogonal iteration leaves them coupled by less than this.
DECOUPLED = 1e-9
# Orthogonal iteration passes through the factors this often. Groups that are still coupled then are near
# enough in size to be multiplied out together.
SWEEPS = 3
# e to this power is near the largest float.
LARGEST_EXPONENT = 700.0


def exponents(problem: Collocation, orbit: Orbit, fine: bool) -> Exponents:
    """The logarithms of all multipliers but the trivial one, the largest first.

    In the plane this is Liouville's formula, the integral of the divergence. Otherwise the direction of the
    flow is taken out step by step, so that near a saddle the trivial multiplier can't spoil the others.
    Unless `fine`, a multiplier below about 1e-8 is only known to be that small.
    """
    loop, units = orbit.loop, orbit.units.min(axis=0)
    n = len(units)

    def jacobians(points: Array, pieces: Indices) -> Array:
        scaled: Array = problem.linearised(points, orbit.value, pieces)[..., :n] * (units / units[:, None])
        return scaled

    jumps = {int(j): problem.saltation(orbit, j) * (units / units[:, None]) for j in loop.corners}
    with np.errstate(all="ignore"):
        divergence = jacobians(AT_GAUSS @ loop.closed, loop.pieces).trace(axis1=2, axis2=3)
        total = loop.period * loop.mean(divergence[..., None])
        total += sum(np.log(abs(np.linalg.det(jump))) for jump in jumps.values())
        if n == 2:
            return total.astype(complex)
        places, steps = step_matrices(loop, jacobians, fine)
        for corner, jump in jumps.items():
            before = np.searchsorted(places, corner) - 1
            steps[before] = jump @ steps[before]
        rates = problem.linearised(
            loop.within(places)[:, None], orbit.value, loop.pieces[places.astype(np.intp)]
        )
        normals = _normal_planes(rates[:, 0, :, -1] / units)
        logs = product_exponents(following(normals).transpose(0, 2, 1) @ steps @ normals, fine)
        if logs[-1].real < max(logs[0].real, 0.0) - WELL_CONDITIONED and logs[-1].real < logs[-2].real:
            # The error in the flow's direction blurs so strong a contraction, but not Liouville's formula.
            rest = logs[:-1].sum()
            logs[-1] = complex(min(total[0] - rest.real, logs[-2].real), np.pi * (np.cos(rest.imag) < 0))
        return logs[np.argsort(-logs.real, kind="stable")]


def _normal_planes(directions: Array) -> Array:
    """Orthonormal bases, shape (m, n, n − 1), normal to directions of shape (m, n), after Householder."""
    mirror = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    mirror[:, 0] += np.copysign(1.0, mirror[:, 0])
    planes: Array = (
        np.eye(mirror.shape[1])[:, 1:] - mirror[:, :, None] * (mirror[:, 1:] / abs(mirror[:, :1]))[:, None]
    )
    return planes


def step_matrices(loop: PiecewisePolynomial, jacobians: Jacobians, fine: bool) -> tuple[Array, Array]:
    """The transition matrices of v' = A·v along the loop: the steps' places (m,) and matrices (m, d, d).

    Intervals are cut until every mode is resolved. Radau's method damps a stiff one that still isn't.
    """
    sampled = np.nan_to_num(jacobians(AT_GAUSS[[0, -1]] @ loop.closed, loop.pieces))
    rates = np.linalg.eigvals(sampled) * loop.durations[:, None, None] / LONGEST_STEP
    for_any = abs(rates).max(axis=(1, 2))
    for_growth = np.maximum(rates.real, abs(rates.imag)).max(axis=(1, 2))
    for_growth *= MOST_STEPS / max(for_growth.sum(), MOST_STEPS)
    # A decay must be resolved far enough to outweigh any growth.
    allowed = MOST_STEPS if fine else min(2 * for_growth.sum() + len(for_any), MOST_STEPS)
    for_any *= allowed / max(for_any.sum(), allowed)
    cuts = np.maximum(for_any, for_growth).astype(np.intp) + 1

    interval = np.repeat(np.arange(len(cuts)), cuts)
    width = 1 / cuts[interval]
    shares = (np.arange(len(interval)) - (np.cumsum(cuts) - cuts)[interval]) * width
    points = basis(shares[:, None] + width[:, None] * radau_nodes(DEGREE)) @ loop.closed[interval]
    A = jacobians(points, loop.pieces[interval])
    return interval + shares, transition_matrices(A, width * loop.durations[interval])


def product_exponents(matrices: Array, fine: bool) -> Exponents:
    """The logarithms of the eigenvalues of M(k−1)···M(0), the largest first, for matrices of shape (k, d, d).

    The product itself would lose the small ones to rounding. Orthogonal iteration through the factors parts
    them into groups of like size (Lust, "Improved numerical Floquet multipliers", 2001).
    """
    d = matrices.shape[1]
    if not np.isfinite(matrices).all():
        return np.full(d, np.nan, dtype=complex)
    whole, log_size = product(matrices)
    if not fine and (log_size < WELL_CONDITIONED or d == 2):
        return _logarithms([(whole, log_size)])
    factors, log_scale = _well_conditioned(matrices)
    end, triangles = np.eye(d), np.empty_like(factors)
    for _ in range(SWEEPS if len(factors) > 1 else 1):
        start = end
        for index, factor in enumerate(factors):
            end, triangles[index] = np.linalg.qr(factor @ end)
    turn = start.T @ end
    cuts = [0, *(i for i in range(1, d) if abs(turn[i:, :i]).max() < DECOUPLED), d]
    blocks = []
    for group in map(slice, cuts[:-1], cuts[1:]):
        block, log_size = product(triangles[:, group, group])
        blocks.append((turn[group, group] @ block, log_size + log_scale))
    return _logarithms(blocks)


def _logarithms(blocks: list[tuple[Array, Array]]) -> Exponents:
    """The logarithms of the eigenvalues of matrices P·e^L, given as pairs (P, L), the largest first."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.concatenate([np.log(eigenvalues(P[..., None])[:, 0]) + float(L) for P, L in blocks])
    return logs[np.argsort(-logs.real, kind="stable")].astype(complex)


def _well_conditioned(matrices: Array) -> tuple[Array, float]:
    """Fewer factors, merged in pairs while well conditioned, and L: the whole product is theirs times e^L."""
    log_scale = 0.0
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        pairs = matrices[1:paired:2] @ matrices[:paired:2]
        sizes = np.maximum(np.linalg.norm(pairs, axis=(1, 2)), np.finfo(float).tiny)
        pairs /= sizes[:, None, None]
        if np.linalg.svd(pairs, compute_uv=False)[:, -1].min() < np.exp(-WELL_CONDITIONED):
            break
        matrices, log_scale = np.concatenate([pairs, matrices[paired:]]), log_scale + np.log(sizes).sum()
    return matrices, log_scale


def multipliers(logs: Exponents) -> tuple[complex, ...]:
    """The multipliers with these logarithms, the largest first.

    A real one stays real, and none is infinite.
    """
    sizes = np.exp(np.minimum(logs.real, LARGEST_EXPONENT))
    turns = np.where(abs(logs.imag) == np.pi, -1.0, np.exp(1j * logs.imag))
    return tuple(sorted((sizes * turns).tolist(), key=abs, reverse=True))
