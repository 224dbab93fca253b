"""The papers' parameter sets, and more to reach every labelled state. Each model's first is its default."""

from collections.abc import Mapping

from .base import Preset

_FIGURES = {
    # a1, a11, a12, a2, a22, then the start. The minus signs in our copy of figures 9 to 11 are misprints.
    3: ((0.144, 0.232, 4, 0.144, 3.786), (4, 2)),
    4: ((0.125, 0.906, 0.567, 0.345, 0.543), (2, 2)),
    5: ((1.068, 0.868, 4, 0.928, 2.788), (1.5, 1.5)),
    6: ((0.753, 0.714, 0.12, 0.455, 0.633), (4.5, 6)),
    7: ((4.685, 0.26, 0.155, 4.82, 0.1), (3, 3)),
    8: ((0.405, 0.65, 0.515, 1.075, 0.515), (1, 3)),
    9: ((0.405, 4.395, 0.305, 0.94, 1.615), (5, 5)),
    10: ((0.144, 0.896, 0.304, 0.648, 0.792), (4.5, 2.5)),
    11: ((0.91, 0.142, 0.13, 1.956, 0.046), (1, 5)),
    12: ((0.21, 0.927, 2.844, 0.189, 1.923), (1, 1)),
    13: ((0.23, 1.49, 1.46, 0.19, 1.4), (5, 10)),
}
_TABLE = {
    # a11, K1, C, H1, a22, K2, H2, then the start
    1: ((0.05, 2, 1 / 50, 0.56, 0.03, 3, 0.35), (1.78, 2.88)),
    2: ((0.5, 2, 0.6, 0.95, 0.5, 4, 0.15), (1, 2.5)),
    3: ((0.05, 20, 40, 1.5, 0.005, 400, 0.15), (1, 2.5)),
    4: ((0.06, 50 / 3, 100 / 3, 1.5, 0.005, 400, 1.2), (1, 2.5)),
    5: ((0.05, 20, 40, 1, 0.005, 400, 1.5), (2, 2.5)),
    6: ((0.5, 4, 0.4, 1.5, 0.9, 10 / 3, 1.8), (1, 2)),
}


def _discrete(name: str, description: str, a2: float) -> Preset:
    return Preset(name, description, (0.5, 1, 0.25, a2, 1), (1, 0.7), 40)


def _commensal(name: str, description: str, H1: float, N1: float = 1) -> Preset:
    return Preset(name, description, (0.5, 2, 0.6, H1, 0.5, 4), (N1, 2.5), 10)


def _both(name: str, description: str, H1: float, H2: float, N1: float = 4) -> Preset:
    return Preset(name, description, (0.5, 2, 0.6, H1, 0.5, 4, H2), (N1, 2.5), 20)


def _mortal(name: str, description: str, H1: float, H2: float, start: tuple[float, float]) -> Preset:
    return Preset(name, description, (0.1, 1, 3, H1, 0.1, 4, H2), start, 50)


def _immigration(name: str, description: str, e1: float) -> Preset:
    return Preset(name, description, (0.1, e1, 3, 0.1, 3, 1.75), (1, 1), 40)


def _published(
    prefix: str, sets: Mapping[int, tuple[tuple[float, ...], tuple[float, float]]], first: int
) -> list[Preset]:
    order = sorted(sets, key=lambda number: number != first)
    words = prefix.replace("-", " ")
    return [Preset(f"{prefix}-{n}", f"published {words} {n}", *sets[n], 10) for n in order]


PRESETS: dict[str, tuple[Preset, ...]] = {
    "basic": tuple(_published("figure", _FIGURES, first=8)),
    "discrete": (
        _discrete("stable", "both settle at E3", 1.8),
        Preset("superstable", "both multipliers are zero", (0.5, 1, 0.5, 1, 1), (0.2, 0.1), 20),
        _discrete("flip", "a multiplier of exactly -1", 2),
        _discrete("period-2", "the host alternates", 2.3),
        _discrete("period-4", "after the second doubling", 2.5),
        _discrete("chaos", "the host never repeats", 2.9),
        _discrete("overshoot", "the host overshoots zero", 3.2),
    ),
    "harvested-commensal": (
        _commensal("four-states", "E1, E2, E4 and E5", 0.75),
        _commensal("e3", "E1 and E2 merge into E3", 1),
        _commensal("e6", "E4 and E5 merge into E6", 4.84, N1=5),
        _commensal("overharvested", "no equilibrium is left", 5, N1=3),
    ),
    "harvested-both": (
        *_published("table-1-row", _TABLE, first=2),
        _both("nine-regions", "the paper's threshold diagram", 0.75, 3, N1=1),
        _both("commensal-first", "harvesting the host kills the commensal first", 2.89, 1),
        _both("e3", "E1 and E2 merge into E3", 3.61, 3),
        _both("e6", "E4 and E5 merge into E6", 1.69, 3),
        _both("e7-e8", "the host's two levels merge", 1, 4),
        _both("e9", "all four states merge into E9", 2.56, 4),
        _both("host-lost", "the commensal outlives its host", 0.5, 5, N1=1),
    ),
    "mortal-harvested": (
        _mortal("four-states", "E2, E3, E5 and E6", 0.75, 3, (2, 2)),
        _mortal("commensal-lost", "E2 is not global: the commensal dies", 0.75, 3, (0.05, 3)),
        _mortal("both-lost", "E2 is not global: both die", 0.75, 3, (5, 0.9)),
        _mortal("e1", "E2 and E3 merge into E1", 16, 3, (7, 4)),
        _mortal("e4", "E5 and E6 merge into E4; seven regions", 1, 3, (2, 2)),
        _mortal("e7", "all four states merge into E7", 6.25, 4, (5, 3)),
        _mortal("e8-e9", "the host's two levels merge", 4, 4, (5, 3)),
    ),
    "mortal-immigration": (
        _immigration("figure-4", "published figure 4", 5),
        _immigration("figure-2", "published figure 2", 10.5),
        _immigration("washed-out", "the commensal fades away", 12),
    ),
}
