"""What each pair of parameter values can sustain."""

import numpy as np

from ..dynamics.batch import CHUNK, Batch, batch
from ..dynamics.fates import Fate, FateKind
from ..dynamics.resting import growth, newton_step, without
from ..errors import InputError
from ..geometry import Point, Range
from ..models.base import Field, Kind, Model, Values
from ..models.results import Regime
from ..numeric import Array, Indices, Mask, Real
from ..progress import report, watching_part
from ..scenario import Scenario
from .equilibria import natural_scale
from .grids import FateMap, Sweep, check_grid

# Where algebra can't say, these starts (as shares of the natural scale) join the scenario's own.
SEEDS = ((1.05, 0.95), (0.3, 0.21), (0.9, 0.02), (0.02, 0.9))
CHECKPOINTS = {Kind.ODE: (0, 8, 20, 50, 120, 240), Kind.MAP: (0, 8, 40, 150, 600)}


def regimes(
    scenario: Scenario,
    first: tuple[str, Range],
    second: tuple[str, Range],
    grid: tuple[int, int] = (100, 100),
) -> FateMap:
    """Over two parameters, each given as (name, (low, high)): the best that any start can do."""
    check_grid(grid)
    across, up = Sweep.of(scenario, *first), Sweep.of(scenario, *second)
    if across.name == up.name:
        raise InputError(
            f"{across.shown} and {up.shown} are the same quantity: vary two different parameters."
        )
    model, xs, ys = scenario.model, across.samples(grid[0]), up.samples(grid[1])
    total = xs.size * ys.size
    found = np.empty(total, dtype=np.int16)
    chunk = CHUNK // 4
    with np.errstate(all="ignore"):
        for start in range(0, total, chunk):
            cells = np.arange(start, min(start + chunk, total))
            swept = (across, xs[cells % xs.size]), (up, ys[cells // xs.size])
            values = {**scenario.parameters, **{sweep.name: samples for sweep, samples in swept}}
            for sweep, samples in swept:
                # A raw rate converts by a coefficient that may itself be on the other axis.
                values[sweep.name] = samples * model.aliases(values).get(sweep.shown, ("", 1.0))[1]
            with watching_part(start / total):
                report()
                found[cells] = _classify(scenario, values, len(cells))
    present = np.flatnonzero(np.bincount(found))
    fates = tuple(_describe(model, Regime(code)) for code in present.tolist())
    indices = np.searchsorted(present, found).astype(np.int16)
    return FateMap((across.shown, up.shown), xs, ys, fates, indices.reshape(ys.size, xs.size))


def _describe(model: Model, regime: Regime) -> Fate:
    first, second = (species.removeprefix("the ") for species in model.species)
    kind, name, extinct = {
        Regime.BOTH: (FateKind.POINT, "both persist", ()),
        Regime.CYCLES: (FateKind.PERIODIC, "cycles or chaos" if model.kind is Kind.MAP else "cycles", ()),
        Regime.SECOND_ONLY: (FateKind.POINT, f"{second} only", (0,)),
        Regime.FIRST_ONLY: (FateKind.POINT, f"{first} only", (1,)),
        Regime.EITHER: (FateKind.EITHER, "either alone, by the start", ()),
        Regime.NEITHER: (FateKind.POINT, "neither persists", (0, 1)),
        Regime.DIVERGES: (FateKind.DIVERGES, "diverges", ()),
        Regime.UNDECIDED: (FateKind.UNDECIDED, "undecided", ()),
    }[regime]
    if not model.nonnegative and kind is FateKind.POINT:
        name = "steady" + "".join(f", {model.variables[index]} = 0" for index in extinct)
    return Fate(kind, extinct=extinct, name=name)


def _classify(scenario: Scenario, values: Values, count: int) -> Indices:
    model, forms = scenario.model, scenario.model.closed_forms
    best = forms.regimes(values) + np.zeros(count, np.intp) if forms else np.full(count, Regime.UNDECIDED)
    cells = np.flatnonzero(best == Regime.UNDECIDED)
    if not cells.size:
        return best
    scale = natural_scale(scenario)
    seeds = np.array([scenario.start, *(np.multiply(seed, scale) for seed in SEEDS)])
    owner = np.tile(cells, len(seeds))

    def field_of(ids: Indices) -> Field:
        return model.field({k: v[owner[ids]] if np.ndim(v) else v for k, v in values.items()}, arrays=True)

    x, y = np.repeat(seeds.T, cells.size, axis=1)
    members = batch(field_of, x, y, scale)
    checkpoints, first_alone = CHECKPOINTS[model.kind], np.zeros(count, dtype=bool)
    peak, travel = abs(np.array([members.x, members.y])), np.zeros((2, len(owner)))
    for checkpoint in checkpoints:
        peak[:, members.ids], travel[:, members.ids] = 0.0, 0.0
        origin = np.array([members.x, members.y])
        while members.steps < checkpoint and len(members):
            report()
            members.advance()
            state = np.array([members.x, members.y])
            peak[:, members.ids] = np.maximum(peak[:, members.ids], abs(state))
            travel[:, members.ids] += abs(state - members.before)
        regime, arrived = _nearest_sink(members, scale)
        regime = np.where(members.diverged(), Regime.DIVERGES, regime)
        if checkpoint == checkpoints[-1]:
            # What is still moving, and has turned back on itself, is oscillating.
            net = abs(np.array([members.x, members.y]) - origin)
            turning = (travel[:, members.ids] > 1.5 * net + 1e-6 * np.array(scale)[:, None]).any(axis=0)
            recovering = np.array([members.x * members.f, members.y * members.g]) > 0
            alive = ((peak[:, members.ids] > 1e-6 * np.array(scale)[:, None]) | recovering) & ~members.dead
            ongoing = np.where(
                alive.all(axis=0), np.where(turning, Regime.CYCLES, Regime.UNDECIDED), _who(*alive)
            )
            regime = np.minimum(
                regime,
                np.where(members.diverged() | members.undefined() | arrived, Regime.UNDECIDED, ongoing),
            )
        np.minimum.at(best, owner[members.ids], regime)
        first_alone[owner[members.ids[regime == Regime.FIRST_ONLY]]] = True
        members.keep(
            ~(arrived | members.diverged() | members.undefined() | (best[owner[members.ids]] == Regime.BOTH))
        )
    return np.where(first_alone & (best == Regime.SECOND_ONLY), Regime.EITHER, best)


def _who(first: Mask, second: Mask) -> Indices:
    return np.select(
        [first & second, second, first], [Regime.BOTH, Regime.SECOND_ONLY, Regime.FIRST_ONLY], Regime.NEITHER
    )


def _nearest_sink(members: Batch, scale: Point) -> tuple[Indices, Mask]:
    """The regime of a stable equilibrium that Newton's method finds from each member, and who is there."""
    whole, (first, second) = members.field, members.dead

    def rates(x: Real, y: Real) -> tuple[Real, Real]:
        f, g = whole.rates(x, y)
        return np.where(first, (whole.shift - 1) * x, f), np.where(second, (whole.shift - 1) * y, g)

    def jacobian(x: Real, y: Real) -> tuple[Real, Real, Real, Real]:
        return without(whole.jacobian(x, y), members.dead, whole.shift - 1)

    field = Field(whole.kind, whole.nonnegative, rates, jacobian, whole.terms)
    unit: Array = np.array(scale)[:, None]
    here = point = np.array([members.x, members.y])
    for _ in range(10):
        last, point = point, np.array(newton_step(field, *point))
    present = abs(point) > 1e-9 * unit
    found = (abs(point - last) <= 1e-9 * np.maximum(unit, abs(point))).all(axis=0)
    found &= growth(field, *point) < -1e-10 * abs(sum(map(abs, jacobian(*point))))
    if whole.nonnegative:
        found &= ~(present & (point < 0)).any(axis=0)
    arrived = found & (abs(point - here) <= 0.02 * np.maximum(unit, abs(point))).all(axis=0)
    return np.where(found, _who(*present), Regime.UNDECIDED), arrived
