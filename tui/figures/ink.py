"""How each role, stroke, glyph and pattern looks on paper. None relies on colour. Lengths are in points."""

from typing import NamedTuple, TypedDict

from matplotlib.typing import FillStyleType, LineStyleType

from ..plotting.figure import Pattern, Stroke
from ..plotting.look import Look

_LIGHT = Look(palette="light")
# Where the screen's light theme would be too faint, too strong, or one grey with its neighbour.
_COLOURS = {"guide": "#A8ADB5", "faint": "#B4B8C0", "pinned": "#BDBDD2", "borderline": "#5C5000"}
_WIDTHS = {"guide": 0.5, "faint": 0.5, "muted": 0.7, "pinned": 1.7, "run": 0.8, "stable": 1.7}
USUAL_WIDTH = 1.1
# Curves in these roles are told from the others by their weight.
BACKGROUND = "guide", "faint", "muted", "pinned"

DASHES: dict[Stroke, LineStyleType] = {
    Stroke.SOLID: "solid",
    Stroke.DASHED: (0, (3.5, 1.8)),
    Stroke.DOTTED: (0, (1, 1.5)),
    Stroke.LONG_DASHED: (0, (7, 1.8, 1, 1.8)),
    Stroke.POINTS: "none",
}
# For loose points, and along curves that would otherwise differ only in colour.
SHAPES = "os^vDpP*"


class Symbol(NamedTuple):
    shape: str
    size: float
    fill: FillStyleType = "full"
    face: str = ""  # if it is not the outline's colour


_SYMBOLS = {
    "●": Symbol("o", 5.5),
    "◉": Symbol("h", 6.5),
    "○": Symbol("o", 5.5, face="white"),
    "◎": Symbol("h", 6.5, face="white"),
    "×": Symbol("X", 6.5, face="white"),
    "◇": Symbol("D", 4.5, face="white"),
    "◐": Symbol("o", 5.5, "left"),
    "⊙": Symbol("p", 5.5),
    "◌": Symbol("p", 5.5, face="white"),
    "◆": Symbol("D", 4),
    "■": Symbol("s", 4),
    "□": Symbol("s", 4.5, face="white"),
    "▲": Symbol("^", 5.5),
    "△": Symbol("^", 5.5, face="white"),
    "▼": Symbol("v", 5.5),
    "★": Symbol("*", 7.5),
    "†": Symbol("P", 6),
    "▸": Symbol(">", 3.5),
    "◂": Symbol("<", 3.5),
    "•": Symbol("o", 2.5),
    "∘": Symbol("o", 3, face="white"),
}
_OTHER_SYMBOL = Symbol("d", 5)

HATCHES = {
    Pattern.STEADY: "",
    Pattern.FIRST_LOST: "///",
    Pattern.SECOND_LOST: "\\\\\\",
    Pattern.ALL_LOST: "xxxx",
    Pattern.CYCLING: "...",
    Pattern.UNDECIDED: "**",
    Pattern.CHAOTIC: "oo",
    Pattern.EITHER: "---",
    Pattern.DIVERGES: "|||",
    Pattern.OTHERS_LOST: "++",
}
HATCH_COLOUR = "#8A8F99"


class MarkerOptions(TypedDict):
    marker: str
    markersize: float
    fillstyle: FillStyleType
    markerfacecolor: str
    markerfacecoloralt: str
    markeredgecolor: str
    markeredgewidth: float


def colour(role: str) -> str:
    shown = _LIGHT.style(role).color
    return _COLOURS.get(role) or (shown.get_truecolor().hex if shown else "black")


def tint(fate: int) -> str:
    shown = _LIGHT.style(f"fate{fate}").bgcolor
    return shown.get_truecolor().hex if shown else "white"


def weight(role: str) -> float:
    return _WIDTHS.get(role, USUAL_WIDTH)


def symbol(glyph: str) -> Symbol:
    return _SYMBOLS.get(glyph, _OTHER_SYMBOL)


def marker(sign: Symbol, role: str) -> MarkerOptions:
    return MarkerOptions(
        marker=sign.shape,
        markersize=sign.size,
        fillstyle=sign.fill,
        markerfacecolor=sign.face or colour(role),
        markerfacecoloralt="white",
        markeredgecolor=colour(role),
        markeredgewidth=min(0.8, sign.size / 5),
    )
