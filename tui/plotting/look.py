"""Colours and characters. Every meaning has a shape or a word too, so colour only ever helps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import cycle

from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.segment import Segment
from rich.style import Style
from rich.theme import Theme

from ..terminal.ascii import spelt_out
from .figure import Pattern, Shading, Stroke

Line = list[Segment]

GLYPHS = ("braille", "block", "ascii")
# In the order of Pattern.
_FATE_CHARS = "·/\\:~?%=^+"
_REPEAT_NUMBERS = "23456789abcdefghijklmnopqrstuvwxyz"

# Hues from Okabe and Ito's palette for colour-blind readers, darkened for the light theme.
_SPECIES = (
    ("#E69F00", "#B35900", "yellow", ""),
    ("#56B4E9", "#0072B2", "cyan", ""),
    ("#5FD787", "#00875F", "green", ""),
    ("#FF87D7", "#AF3F87", "magenta", ""),
    ("#FF5F5F", "#D70000", "red", ""),
    ("#AF87FF", "#5F3FD7", "bright_blue", ""),
    ("#D7D75F", "#6B7500", "bright_yellow", ""),
    ("#D0D0D0", "#444444", "white", ""),
)
_SPECIES_LETTERS = "*o+x#=%&vnszuwce"
_SPECIES_STROKES = Stroke.SOLID, Stroke.DASHED, Stroke.LONG_DASHED, Stroke.DOTTED
# One for each Pattern, then some for fates that share one. No two backgrounds become the same one of a
# terminal's 256 colours, whose darker tints are few: a muted one would turn grey.
_FATES = (
    ("#3FA060 on #084A18", "#4FAE71 on #D9F9D9", "green"),
    ("#5F7FD0 on #0A1A5C", "#7F8FDB on #D7DCFB", "blue"),
    ("#B0A030 on #524A08", "#BFA53A on #FFFBCF", "yellow"),
    ("#707888 on #1C1C1E", "#80858F on #D0D0D2", "white"),
    ("#40B0B0 on #065256", "#45A8B0 on #D3FBFD", "cyan"),
    ("#9AA0AA on #444446", "#9A9FA9 on #EEEEEE", "bright_black"),
    ("#B868B0 on #4E0E50", "#C286B9 on #FDDAFB", "magenta"),
    ("#C89040 on #7A4C06", "#CC8A3A on #FDD9B2", "bright_yellow"),
    ("#D06050 on #58100C", "#D57565 on #FDD5D5", "red"),
    ("#58A8D8 on #084E7E", "#4F8FCB on #B2D8FB", "bright_blue"),
    ("#A098D8 on #504C80", "#9A6FD0 on #D8B6FB", "bright_magenta"),
    ("#68C8A0 on #087652", "#4F9A5F on #B2D9B2", "bright_green"),
    ("#D870A8 on #7A0A4E", "#D05F6F on #FBB4B4", "bright_red"),
    ("#C0A0A0 on #7C5656", "#95903F on #D9D9B0", "bright_cyan"),
)
_STYLES = {
    # role: dark, light, 16 colours, no colour
    **{f"species{index}": _SPECIES[index % len(_SPECIES)] for index in range(len(_SPECIES_LETTERS))},
    "first": _SPECIES[0],
    "second": _SPECIES[1],
    "pinned": ("#8787AF", "#8F8FB3", "blue", "dim"),
    "run": ("bold #FFFFFF", "bold #000000", "bold", "bold"),
    "guide": ("#606B80", "#A0A6B1", "dim", "dim"),
    "faint": ("#566074", "#A9AEB8", "dim", "dim"),
    "muted": ("#98A2B3", "#5C6370", "dim", ""),
    "separatrix": ("#CC79A7", "#A8447F", "magenta", ""),
    "stable": ("bold #2FD1A0", "bold #007A59", "bold green", "bold"),
    "unstable": ("bold #FF8A4C", "bold #C44400", "bold red", "bold"),
    "borderline": ("bold #F0E442", "bold #7A6A00", "bold yellow", "bold"),
    "recovery": ("#2FD1A0", "#007A59", "green", ""),
    "accent": ("bold #56B4E9", "bold #0072B2", "bold cyan", "bold"),
    "selected": ("bold on #2B3850", "bold on #D6E4F5", "bold reverse", "bold reverse"),
    "tab": ("bold #10141C on #56B4E9", "bold #FFFFFF on #0072B2", "bold reverse", "bold reverse"),
    "cursor": ("bold #10141C on #F0E442", "bold #FFFFFF on #0072B2", "bold reverse", "bold reverse"),
    **{f"fate{index}": (*colours, "") for index, colours in enumerate(_FATES)},
}
ROLE_NUMBERS = {role: number for number, role in enumerate(["", *_STYLES])}
PALETTES = ("dark", "light", "ansi", "none")


def species_style(index: int) -> tuple[str, str, Stroke]:
    """A variable's role, ASCII letter and stroke. Two that share a colour differ in stroke."""
    stroke = _SPECIES_STROKES[(index + index // len(_SPECIES)) % len(_SPECIES_STROKES)]
    return f"species{index}", _SPECIES_LETTERS[index], stroke


def fate_colours(shading: Shading) -> list[int]:
    """For each fate, its pattern's own colour or, if another has taken that, the next spare one."""
    spare = cycle(range(len(Pattern), len(_FATES)))
    return [
        next(spare) if repeat else style
        for style, repeat in zip(shading.styles, shading.repeats(), strict=True)
    ]


def fate_looks(shading: Shading, look: "Look") -> list[tuple[str, str]]:
    """For each fate, two characters and a role. The second numbers a fate that shares its pattern."""
    looks = []
    for style, repeat, colour in zip(shading.styles, shading.repeats(), fate_colours(shading), strict=True):
        char = _FATE_CHARS[style].replace("·", "." if look.ascii else "·")
        number = _REPEAT_NUMBERS[(repeat - 1) % len(_REPEAT_NUMBERS)] if repeat else char
        looks.append((char + number, f"fate{colour}"))
    return looks


@dataclass(frozen=True)
class Look:
    glyphs: str = "braille"
    palette: str = "dark"

    @property
    def ascii(self) -> bool:
        return self.glyphs == "ascii"

    def text(self, text: str) -> str:
        return spelt_out(text) if self.ascii else text

    def style(self, role: str, background: str = "") -> Style:
        return _style(self.palette, role, background)

    @property
    def numbered(self) -> Callable[[int], Style]:
        """The style for a role's number plus, times the count of roles, its background's."""
        return partial(_numbered, self.palette)

    @property
    def theme(self) -> Theme:
        return Theme({role: self.style(role) for role in _STYLES})

    @lru_cache(maxsize=512)  # noqa: B019 (there are only a dozen looks)
    def line(self, width: int, *parts: tuple[str, str], fill: str = "") -> Line:
        """Texts with their roles, cut short with an ellipsis, or filled out to `width` in the role `fill`."""
        line = [Segment(self.text(text), self.style(role)) for text, role in parts if text]
        if fill:
            line.append(Segment(" " * width, self.style(fill)))
        if cell_len("".join(segment.text for segment in line).rstrip()) > width:
            dots = self.text("…")
            return [
                *Segment.adjust_line_length(line, width - len(dots)),
                Segment(dots, self.style(fill or "muted")),
            ]
        return Segment.adjust_line_length(line, width, pad=False)

    def lines(self, renderable: RenderableType, width: int) -> list[Line]:
        console = _console(self)
        options = console.options.update(width=width, height=None)
        options.encoding = "ascii" if self.ascii else "utf-8"
        return console.render_lines(renderable, options, pad=False)


@cache
def _style(palette: str, role: str, background: str) -> Style:
    style = Style.parse(_STYLES[role][PALETTES.index(palette)] or "none") if role else Style()
    return style + Style(bgcolor=_style(palette, background, "").bgcolor) if background else style


@cache
def _numbered(palette: str, number: int) -> Style:
    roles = list(ROLE_NUMBERS)
    background, role = divmod(number, len(roles))
    return _style(palette, roles[role], roles[background])


@cache
def _console(look: Look) -> Console:
    # Markup is off, so that a user's [brackets] stay text.
    return Console(theme=look.theme, markup=False, emoji=False, highlight=False, width=80, height=24)
