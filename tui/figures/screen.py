"""The screen as a plain SVG, whose columns hold in any viewer.

Textual's own picture has a window's frame around it, links to web fonts, and keeps its columns by
`textLength`, which many viewers ignore. Here each word is put at its own column.
"""

import re
from collections.abc import Iterator
from html import escape
from xml.etree import ElementTree

from rich.cells import cell_len

# A cell's size in Rich's SVG, and the size of a monospaced font that is that wide.
CELL, ROW, FONT_SIZE = 12.2, 24.4, 20.27
# A row's top and its text's baseline there.
TOP, BASELINE = 1.5, 20.0
FONTS = "'DejaVu Sans Mono', Menlo, Consolas, monospace"
# The bit of each dot of a braille character, row by row. Fonts give them any width, so they are drawn.
_BRAILLE, _DOT_BITS = 0x2800, (0, 3, 1, 4, 2, 5, 6, 7)
DOT_SIZE = 3.6
_BOX = "fill", "x", "y", "width", "height"
_SVG = "{http://www.w3.org/2000/svg}"


def plain_svg(framed: str) -> str:
    """From what Textual's `export_screenshot` gives."""
    root = ElementTree.fromstring(framed)
    css = root.findtext(f"{_SVG}style") or ""
    styles = {name: style.strip() for name, style in re.findall(r"\.(\S+-r\d+) \{([^}]*)\}", css)}
    (terminal,) = (group for group in root.findall(f"{_SVG}g") if "clip-path" in group.attrib)
    boxes = [rect.attrib for rect in terminal.findall(f"{_SVG}rect")]
    width = max(float(box["x"]) + float(box["width"]) for box in boxes)
    height = max(float(box["y"]) for box in boxes) - TOP + ROW
    parts = [
        f'<svg xmlns="{_SVG[1:-1]}" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 {TOP} {width:.0f} {height:.0f}" font-family="{FONTS}" font-size="{FONT_SIZE}">',
        '<g shape-rendering="crispEdges">',
        *("<rect {}/>".format(" ".join(f'{key}="{box[key]}"' for key in _BOX)) for box in boxes),
        "</g>",
    ]
    for run in terminal.iter(f"{_SVG}text"):
        place = float(run.attrib["x"]), float(run.attrib["y"])
        if drawn := "".join(_words(run.text or "", *place, styles[run.attrib["class"]])):
            parts.append(drawn)
    return "\n".join([*parts, "</svg>\n"])


def _words(text: str, x: float, y: float, style: str) -> Iterator[str]:
    """Characters beyond ASCII may come from another font, so each stands alone."""
    words, dots = [], []
    for match in re.finditer(r"[!-~]+|\S", text):
        word, left = match[0], x + CELL * cell_len(text[: match.start()])
        if 0 <= (bits := ord(word[0]) - _BRAILLE) < 256:
            places = (divmod(place, 2) for place, bit in enumerate(_DOT_BITS) if bits >> bit & 1)
            top = y - BASELINE + TOP
            dots += [
                f"M{left + (i + 0.5) * CELL / 2:.1f} {top + (j + 0.5) * ROW / 4:.1f}h.01" for j, i in places
            ]
        else:
            words.append(f'<text x="{left:.1f}" y="{y}">{escape(word, quote=False)}</text>')
    if words:
        yield f'<g style="{style}">{" ".join(words)}</g>'
    if dots:
        colour = re.findall(r"#\w+", style)[0]
        pen = f'stroke="{colour}" stroke-width="{DOT_SIZE}" stroke-linecap="round"'
        yield f'<path {pen} d="{"".join(dots)}"/>'
