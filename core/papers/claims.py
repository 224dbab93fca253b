"""The papers' checkable claims, beside what their equations give. Only the published side is stored."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..attractors.fate import fate
from ..equilibrium.listing import equilibria, labelled
from ..errors import InputError, unknown
from ..files.catalog import load
from ..formatting import show, show_point
from ..integrate.trajectory import simulate
from ..models.builtin import BUILTINS
from ..models.results import Equilibrium
from ..plane.region import regions
from ..scenario import Scenario

# A published t* was read from a plot, or rounded to one decimal, so it may be off by this much.
READING_ERROR = 0.05

# The published time t* at which the two populations cross, by model and preset. None if they never do.
PUBLISHED_REVERSALS: dict[str, dict[str, float | None]] = {
    "basic": {
        f"figure-{number}": time
        for number, time in enumerate((None, 2.4, 1.0, 0.45, None, 1.5, None, 1.0, 2.0, None, 0.2), 3)
    },
    "harvested-both": {
        f"table-1-row-{row}": time for row, time in enumerate((3.8, 1.9, 0.8, 0.4, 0.9, None), 1)
    },
}
# Each paper finds one stable state, and calls the others unstable.
PUBLISHED_STABLE = {
    "basic": "E3",
    "discrete": "E3",
    "harvested-commensal": "E4",
    "harvested-both": "E1",
    "mortal-harvested": "E2",
    "mortal-immigration": "E2",
}
# The published number of threshold regions, by model and preset.
PUBLISHED_REGIONS = {
    "harvested-both": {"nine-regions": 9},
    "mortal-harvested": {"e4": 7},
    "mortal-immigration": {"figure-2": 3, "figure-4": 4},
}


@dataclass(frozen=True)
class Claim:
    model: str
    claim: str
    published: str | float | None
    computed: str | float | None
    agrees: bool
    reason: str


def reproduce(model: str | None = None) -> tuple[Claim, ...]:
    """The claims about one built-in model, or about all six."""
    if model is not None and model.lower() not in BUILTINS:
        raise InputError(f"Only the built-in models have papers. {unknown('model', model, BUILTINS)}")
    ids = BUILTINS if model is None else [model.lower()]
    return tuple(
        claim for id in ids for check in (_verdicts, _runs, _counts, *_OTHERS[id]) for claim in check(id)
    )


def preset_claims(scenario: Scenario) -> list[Claim]:
    """What a paper published for exactly this scenario."""
    id, preset = scenario.model.id, scenario.preset
    if preset is None or scenario.model is not BUILTINS.get(id):
        return []
    same_start = Scenario.of(scenario.model, preset).start == scenario.start
    return [*(_runs(id, preset) if same_start else ()), *_counts(id, preset)]


def _verdicts(id: str) -> Iterator[Claim]:
    model = BUILTINS[id]
    seen: dict[str, tuple[str, Equilibrium]] = {}
    for preset in model.presets:
        for equilibrium in equilibria(load(id, preset.name)):
            seen.setdefault(equilibrium.label, (preset.name, equilibrium))
    for label in sorted(model.labels.values()):
        preset_name, equilibrium = seen[label]
        published = label == PUBLISHED_STABLE[id]
        reason = f"{equilibrium.type}, in the preset {preset_name}"
        reason += "; attracting from one side only is not stable" * equilibrium.semi_stable
        verdict = "stable" if published else "unstable"
        yield Claim(
            id, f"stability of {label}", verdict, equilibrium.verdict, published == equilibrium.stable, reason
        )


def _runs(id: str, only: str | None = None) -> Iterator[Claim]:
    for preset, published in PUBLISHED_REVERSALS.get(id, {}).items():
        if only in (None, preset):
            computed = next(iter(simulate(load(id, preset)).reversals), None)
            if published is None or computed is None:
                agrees = published is computed
                reason = "the curves never cross" if computed is None else "the curves do cross"
            else:
                agrees = abs(published - computed) <= READING_ERROR
                gap = show(abs(published - computed), 2)
                reason = f"{gap} apart; {READING_ERROR} is allowed for reading a plot"
            yield Claim(id, f"t* in {preset.replace('-', ' ')}", published, computed, agrees, reason)


def _counts(id: str, only: str | None = None) -> Iterator[Claim]:
    for preset, published in PUBLISHED_REGIONS.get(id, {}).items():
        if only in (None, preset):
            computed = len(regions(load(id, preset)))
            reason = f"counted over the whole quadrant, in the preset {preset}"
            yield Claim(id, "threshold regions", published, computed, published == computed, reason)


def _first_order(id: str) -> Iterator[Claim]:
    scenario = load(id, K1=2, H1=0.75, C=0)
    published = 2 - 0.75 / 2, 0.75 / 2
    levels = sorted({e.point[0] for e in equilibria(scenario)})
    for formula, value, computed in zip(("K1 − H1/K1", "H1/K1"), published, levels[::-1], strict=True):
        reason = (
            "the formula is first-order in the harvest; here K1 = 2, H1 = 0.75, with no help from the host"
        )
        yield Claim(id, f"equilibrium N1 = {formula}", value, computed, abs(value - computed) < 1e-3, reason)


def _global_stability(id: str) -> Iterator[Claim]:
    runs = [load(id, preset) for preset in ("commensal-lost", "both-lost")]
    fates = [(run.start, fate(run)) for run in runs]
    agrees = all(end.label == "E2" for _, end in fates)
    reason = "; ".join(f"{show_point(start)} ends as: {end.name}" for start, end in fates)
    yield Claim(id, "E2 is globally stable", "global", "global" if agrees else "local only", agrees, reason)


def _existence(id: str) -> Iterator[Claim]:
    count = len(equilibria(load(id, e1=20, H1=1)))
    reason = "C·N2 > e1 is needed too: with e1 = 20 and H1 = 1 the roots are real but negative"
    yield Claim(
        id, "states exist when (C·N2 − e1)² > 4·H1", "4 states", f"{count} states", count == 4, reason
    )


def _threshold(id: str) -> Iterator[Claim]:
    scenario = load(id, "figure-4")
    end, values = fate(scenario), scenario.parameters
    lost = end.point is not None and end.point[0] == 0
    threshold = values["C"] * labelled(scenario, "E1").point[1]
    e1, I2 = show(values["e1"]), show(values["I2"])
    reason = f"figure 4 has e1 = {e1} > I2 = {I2}; the threshold is C·N2 = {show(threshold)}"
    yield Claim(
        id, "not sustainable when e1 exceeds the immigration", "commensal lost", end.name, lost, reason
    )


def _flips(id: str) -> Iterator[Claim]:
    for claim, scenario in (
        ("a2 = 2", load(id, "flip")),
        ("a1 + a12·K2 = 2", load(id, a1=1.5, a12=0.5, a2=1, a22=1)),
    ):
        point = labelled(scenario, "E3")
        lowest = min(value.real for value in point.eigenvalues)
        reason = f"a multiplier of exactly {show(lowest)} still attracts, slowly"
        yield Claim(id, f"E3 at {claim}", "unstable", point.verdict, not point.stable, reason)


_OTHERS: dict[str, tuple[Callable[[str], Iterator[Claim]], ...]] = {
    "basic": (),
    "discrete": (_flips,),
    "harvested-commensal": (_first_order,),
    "harvested-both": (_first_order,),
    "mortal-harvested": (_global_stability, _existence),
    "mortal-immigration": (_threshold,),
}
