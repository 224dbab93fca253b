"""Colours and characters. Every meaning has a shape or a word too, so colour only ever helps."""

from dataclasses import dataclass
from functools import cache, lru_cache

from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.segment import Segment
from rich.style import Style
from rich.theme import Theme

from ..terminal.ascii import spelt_out
from .figure import Stroke

Line = list[Segment]

GLYPHS = ("braille", "block", "ascii")
FATE_PATTERNS = "·/\\+=~:%\"'^&"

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
_STYLES = {
    # role: dark, light, 16 colours, no colour
    **{f"species{index}": _SPECIES[index % len(_SPECIES)] for index in range(len(_SPECIES_LETTERS))},
    "first": _SPECIES[0],
    "second": _SPECIES[1],
    "ghost": ("#8787AF", "#8F8FB3", "blue", "dim"),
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
    "fate0": ("#2E8B70 on #11302B", "#4FAE91 on #DDF3EB", "green", ""),
    "fate1": ("#3F7FA8 on #132A3F", "#5E9FCB on #DCEBF7", "blue", ""),
    "fate2": ("#A07414 on #362A10", "#CC9A3A on #FBEED2", "yellow", ""),
    "fate3": ("#96587C on #351E30", "#C286A9 on #F6E2EE", "magenta", ""),
    "fate4": ("#A5562A on #3D1F14", "#D58555 on #FBE2D3", "red", ""),
    "fate5": ("#7C8799 on #262B35", "#8A8F99 on #E6E7EA", "cyan", ""),
}
PALETTES = ("dark", "light", "ansi", "none")


def species_style(index: int) -> tuple[str, str, Stroke]:
    """A variable's role, ASCII letter and stroke. Two that share a colour differ in stroke."""
    stroke = _SPECIES_STROKES[(index + index // len(_SPECIES)) % len(_SPECIES_STROKES)]
    return f"species{index}", _SPECIES_LETTERS[index], stroke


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
def _console(look: Look) -> Console:
    # Markup is off, so that a user's [brackets] stay text.
    return Console(theme=look.theme, markup=False, emoji=False, highlight=False, width=80, height=24)
