"""A fate in plain words."""

from collections.abc import Sequence
from dataclasses import replace

from ..formatting import listed, show, show_point
from ..geometry import Point
from ..models.base import Model
from .fates import Fate, FateKind

# Words list no more than this many species by their full names, or levels, so that they fit on one line.
MOST_NAMED = 4


def who_persists(model: Model, present: Sequence[int], tallies: Sequence[int] = ()) -> str:
    """Such as "both persist" or "host alone", from the numbers of those that do. `tallies` are no species."""
    kept = [index for index in range(len(model.variables)) if index not in tallies]
    names = [model.species[index].removeprefix("the ") for index in kept]
    present = [kept.index(index) for index in present if index in kept]
    if len(present) == len(names):
        return {1: f"{names[0]} persists", 2: "both persist"}.get(len(names), "all persist")
    if not present:
        return {1: f"{names[0]} lost", 2: "both lost"}.get(len(names), "all lost")
    if len(present) == 1:
        return f"{names[present[0]]} alone"
    missing = [name for index, name in enumerate(names) if index not in present]
    if len(missing) < len(present) - 1 and len(missing) <= MOST_NAMED:
        return f"all but {listed(missing)}"
    if len(present) <= MOST_NAMED:
        return f"{listed([names[index] for index in present])} only"
    return f"{listed([model.variables[kept[index]] for index in present])} only"


def described(model: Model, result: Fate) -> Fate:
    """With its survivors and its name."""
    if result.present is not None:
        result = replace(result, survivors=tuple(model.variables[index] for index in result.present))
    if result.kind is FateKind.POINT and result.point is not None:
        return replace(result, name=_point_words(model, result, result.point))
    words = {
        FateKind.POINT: "steady",
        FateKind.PERIODIC: f"period {show(result.period, 6)}" if result.period else "periodic",
        FateKind.HETEROCLINIC: "heteroclinic cycle: each species in turn falls ever lower",
        FateKind.LIMIT_CYCLE: "limit cycle" + (f", period {show(result.period)}" if result.period else ""),
    }.get(result.kind, str(result.kind))
    if model.nonnegative and result.present is not None:
        words += f", {who_persists(model, result.present)}"
    return replace(result, name=f"{words}: troughs too deep to follow" if result.swings else words)


def _point_words(model: Model, result: Fate, point: Point) -> str:
    if not model.nonnegative:
        return f"steady state, at {show_point(point)}"
    present = result.present or ()
    who = who_persists(model, present)
    if not present:
        return who.replace("lost", "extinct") if result.extinct else who
    if result.extinct and len(result.extinct) + len(present) == len(point):
        who = f"{listed([model.variables[index] for index in sorted(result.extinct)])} extinct"
    return f"{who}, at {show_point(point)}" if len(point) <= MOST_NAMED else f"{who}, steady"
