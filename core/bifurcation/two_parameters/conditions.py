"""The defining equation of each curve of bifurcations, and the tests for its special points.

These are the minimally augmented systems of Kuznetsov, "Elements of Applied Bifurcation Theory", chapter 10,
each taken on the one block of the Jacobian that holds the critical eigenvalue.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import StrEnum

import numpy as np

from ...models.branches import BifurcationType
from ...numerics.floats import Array, Mask
from ...numerics.sequences import weyl_sequence
from ..branches import Branch, Located, sign_changes
from ..naming import lyapunov_coefficient
from ..problem import CurveSolution
from ..space import Face
from ..spectra import Modes, blocks_along

# This is the step of the central differences that give a condition's gradient. It is near the cube root of
# machine epsilon, where their truncation and rounding errors are equal.
DIFFERENCE_STEP = 1e-5
# A test that uses that gradient, or two eigenvalues near zero, is noise below this share of its terms.
# Rounding splits a double eigenvalue by about 1e-8, which is the larger of the two errors.
NOISE = 1e-7
# The equations' usual size and sparsity are read about this far from a bifurcation, in its coordinates.
# Entries that vanish at the point itself are clear of zero there, and the others have changed little.
AROUND = 0.1
# The first Lyapunov coefficient is costly, so it is taken at one sample in so many. The price is that two
# Bautin points within one stride cancel unseen.
LYAPUNOV_STRIDE = 5


class CurvePointType(StrEnum):
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov-takens"
    BAUTIN = "bautin"


class Condition(ABC):
    """A condition makes an equilibrium a bifurcation of the variables in `block`.

    `around`, shape (N, m), holds coordinates near the start of the curve, from which the equations are
    scaled.
    """

    def __init__(self, face: Face, block: list[int], around: Array) -> None:
        self.face, self.block = face, block
        self.rate = self.modes(around).rate
        self.rows = abs(face.balance(around)[1]).max(axis=(1, 2))[:, None, None]
        self.kept = list(range(len(face.moving)))  # the balances that are among the equations

    @abstractmethod
    def residuals(self, u: Array) -> Array:
        """Return the condition's residuals, shape (c, m), at coordinates of shape (N, m)."""

    def holds(self, u: Array) -> Mask:
        """Return which of these solutions of the equations are bifurcations."""
        return np.ones(u.shape[1], dtype=bool)

    def ends(self, branch: Branch) -> Iterator[Located]:
        """Yield the points of the branch at which `holds` changes."""
        yield from ()

    def special_points(self, branch: Branch) -> Iterator[tuple[CurvePointType, Located]]:
        yield from ()

    def modes(self, u: Array) -> Modes:
        return Modes.of(self.face, self.block, self.face.jacobians(u))

    def equations(self, u: Array) -> tuple[Array, Array]:
        """Return the residuals of the equilibrium equations and the condition, and their Jacobian.

        Only the condition's rows of the Jacobian are by central differences.
        """
        steps = DIFFERENCE_STEP * np.eye(len(u))[:, self.face.unknowns]
        offsets = np.hstack([0 * steps[:, :1], steps, -steps])
        values = self.residuals((u[:, None] + offsets[..., None]).reshape(len(u), -1))
        values = values.reshape(len(values), -1, u.shape[1])
        ahead, behind = np.split(values[:, 1:], 2, axis=1)
        balances, jacobian = self.face.balance(u)
        return (
            np.concatenate([balances[self.kept], values[:, 0]]),
            np.concatenate([jacobian[self.kept], (ahead - behind) / (2 * DIFFERENCE_STEP)]),
        )


class InvasionCondition(Condition):
    """A missing species' invasion rate is zero."""

    def residuals(self, u: Array) -> Array:
        return np.array([self.modes(u).determinant(self.rate)])


class FlipCondition(Condition):
    """A multiplier is −1."""

    def residuals(self, u: Array) -> Array:
        return np.array([self.modes(u).determinant(self.rate, flip=True)])


class FoldCondition(Condition):
    """The Jacobian of the balances is singular. That of the rates would be so at transcritical points too."""

    def _matrices(self, u: Array) -> Array:
        """Return the block's scaled Jacobians, shape (m, k, k)."""
        own = [self.face.moving.index(index) for index in self.block]
        jacobian: Array = self.face.balance(u)[1] / self.rows
        return np.moveaxis(jacobian[own][:, own], -1, 0)

    def residuals(self, u: Array) -> Array:
        return np.array([np.linalg.det(self._matrices(u))])

    def _cusp_test(self, u: Array) -> tuple[Array, Array]:
        """Return the determinant's derivative along the null vector, and that vector, shape (m, k).

        The derivative is zero at a cusp.
        """
        null = np.linalg.svd(self._matrices(u))[2][:, -1]
        jacobian = self.equations(u)[1][-1]
        own = jacobian[[self.face.moving.index(index) for index in self.block]]
        return (own.T * null).sum(axis=1) / abs(jacobian).max(axis=0), null

    def _bogdanov_takens_test(self, u: Array) -> tuple[Array, Array]:
        """Return the product of the other eigenvalues, zero at a Bogdanov–Takens point, and its noise."""
        modes = self.modes(u)
        others = (np.delete(modes.values, index, axis=0) / self.rate for index in range(len(self.block)))
        slowest = np.take_along_axis(modes.values, abs(modes.values).argsort(axis=0)[:2], axis=0)
        is_clear = abs(slowest.sum(axis=0)) > NOISE * modes.scale
        return np.sum([part.prod(axis=0).real for part in others], axis=0), np.where(is_clear, 0.0, np.inf)

    def special_points(self, branch: Branch) -> Iterator[tuple[CurvePointType, Located]]:
        cusp_tests, nulls = self._cusp_test(branch.u)
        # A null vector's sign is arbitrary, so it is carried from each sample to the next.
        signs = np.cumprod(np.append(1.0, np.sign((nulls[1:] * nulls[:-1]).sum(axis=1))))
        for change in sign_changes((cusp_tests * signs)[None], NOISE):

            def cusp_test(solution: CurveSolution, like: Array = nulls[change.first]) -> float:
                value, null = self._cusp_test(solution.u[:, None])
                return float(value[0] * np.sign(null[0] @ like))

            yield CurvePointType.CUSP, branch.locate(change, cusp_test)
        if len(self.block) > 1 and not self.face.piece.field.is_map:
            for at in _zeros(branch, self._bogdanov_takens_test):
                yield CurvePointType.BOGDANOV_TAKENS, at


class HopfCondition(Condition):
    """Two eigenvalues sum to zero or, for a map, two multipliers have the product 1.

    It is a Hopf or Neimark–Sacker point if they are complex, and otherwise a neutral saddle.
    """

    def residuals(self, u: Array) -> Array:
        return np.array(self.modes(u).balanced_pair()[:1])

    def _squared_frequency(self, u: Array) -> tuple[Array, Array]:
        """Return ω² or, for a map, 4·sin²θ, with its noise. It is positive while the pair is complex."""
        modes = self.modes(u)
        product = modes.balanced_pair()[1]
        return product * (4 - product) if modes.is_map else product, (NOISE * modes.scale) ** 2

    def holds(self, u: Array) -> Mask:
        squared_frequency, noise = self._squared_frequency(u)
        return squared_frequency > noise

    def ends(self, branch: Branch) -> Iterator[Located]:
        return _zeros(branch, self._squared_frequency)

    def _lyapunov(self, u: Array) -> tuple[Array, Array]:
        places = self.face.space.place(u).T.tolist()
        values, noise = np.array([lyapunov_coefficient(self.face, self.block, tuple(p)) for p in places]).T
        return values, noise

    def special_points(self, branch: Branch) -> Iterator[tuple[CurvePointType, Located]]:
        if self.face.piece.field.is_map:
            return
        holds = self.holds(branch.u)
        for start, end in np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).tolist():
            sparse = branch.take(np.array([*range(start, end - 1, LYAPUNOV_STRIDE), end - 1]))
            yield from ((CurvePointType.BAUTIN, at) for at in _zeros(sparse, self._lyapunov))


class BranchPointCondition(Condition):
    """Two branches cross on one face: the Jacobian loses rank, even with the parameter `along` free.

    One balance then follows from the others, and is left out. The branch point persists only while it does.
    """

    def __init__(self, face: Face, block: list[int], around: Array, along: int) -> None:
        super().__init__(face, block, around)
        count = len(face.moving)
        left, _, right = np.linalg.svd((face.balance(around[:, :1])[1] / self.rows)[:, :count, 0])
        self.kept.remove(int(abs(left[:, -1]).argmax()))
        self._columns = list(range(count))
        self._columns[int(abs(right[-1]).argmax())] = count + along

    def residuals(self, u: Array) -> Array:
        jacobian = (self.face.balance(u)[1] / self.rows).T
        held, freed = jacobian[:, : len(self._columns)], jacobian[:, self._columns]
        return np.array([np.linalg.det(held), np.linalg.det(freed)])

    def holds(self, u: Array) -> Mask:
        balances, jacobian = self.face.balance(u)
        scale = np.maximum(self.rows[..., 0], abs(jacobian).max(axis=1))
        is_equilibrium: Mask = (abs(balances) <= NOISE**2 * scale).all(axis=0)
        return is_equilibrium


def conditions(kind: BifurcationType, face: Face, u: Array, along: int) -> Iterator[Condition]:
    """Yield a condition for each block that could hold a bifurcation of this kind.

    The bifurcation was found at the coordinates u, shape (N,), by varying the parameter numbered `along`.
    """
    around = np.repeat(u[:, None], 3, axis=1)
    shifts = AROUND * weyl_sequence(2 * len(face.unknowns)).reshape(-1, 2)
    around[face.unknowns, 1:] += shifts
    # The equations may be undefined so far off.
    around = around[:, np.isfinite(face.balance(around)[1]).all(axis=(0, 1))]
    for block in blocks_along(face.jacobians(around)) if around.size else ():
        match kind:
            case BifurcationType.FLIP:
                yield FlipCondition(face, block, around)
            case BifurcationType.HOPF | BifurcationType.NEIMARK_SACKER:
                yield from [HopfCondition(face, block, around)] if len(block) > 1 else []
            case BifurcationType.FOLD:
                yield from [FoldCondition(face, block, around)] if set(block) <= set(face.moving) else []
            case _ if block[0] in face.absent:
                yield InvasionCondition(face, block, around)
            case _ if block[0] in face.moving:
                yield BranchPointCondition(face, block, around, along)


def _zeros(branch: Branch, test: Callable[[Array], tuple[Array, Array]]) -> Iterator[Located]:
    """Yield the zeros of `test`, which maps coordinates (N, m) to values and their noise, each (m,)."""
    values, noise = test(branch.u)
    for change in sign_changes(values[None], noise):
        yield branch.locate(change, lambda solution: float(test(solution.u[:, None])[0][0]))
