"""What to call a bifurcation, beside its mark and in a sentence."""

from commensal.core.bifurcation import CyclePoint
from commensal.core.formatting import show, show_point
from commensal.core.models import Bifurcation, Criticality

# Where the JSON's spelling is not the textbook's.
_NAMES = {
    "hopf": "Hopf",
    "neimark-sacker": "Neimark–Sacker",
    "bogdanov-takens": "Bogdanov–Takens",
    "bautin": "Bautin",
    "cycle-fold": "fold of cycles",
    "period-doubling": "period doubling",
    "saddle-connection": "saddle connection",
}
_BRIEFLY = {
    Criticality.SUPERCRITICAL: " (supercritical)",
    Criticality.SUBCRITICAL: " (subcritical)",
    None: "",
}
_ONSETS = {
    Criticality.SUPERCRITICAL: "supercritical: a small stable cycle is born",
    Criticality.SUBCRITICAL: "subcritical: the cycle that is born is unstable",
    None: "whether it is supercritical or subcritical is undecided",
}


def type_name(kind: str) -> str:
    return _NAMES.get(kind, str(kind))


def point_label(point: Bifurcation | CyclePoint) -> str:
    onset = _BRIEFLY[point.criticality] if isinstance(point, Bifurcation) else ""
    return f"{type_name(point.type)} {show(point.value)}{onset}"


def onset_words(point: Bifurcation) -> str:
    """Empty unless an oscillation starts there."""
    frequency = f"; the frequency is {show(point.frequency, 6)}" if point.frequency else ""
    return _ONSETS[point.criticality] + frequency if point.starts_oscillation else ""


def point_words(name: str, point: Bifurcation | CyclePoint) -> str:
    """A sentence, for when the parameter `name` has been put on the point."""
    start = f"{name} = {show(point.value, 10)}: {type_name(point.type)}"
    if isinstance(point, CyclePoint):
        period = f"period {show(point.period, 6)}" if point.period else "where the cycle's period is infinite"
        return f"{start}, {period}."
    return "; ".join(filter(None, [f"{start} at {show_point(point.point)}", onset_words(point)])) + "."
