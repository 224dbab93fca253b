"""TeX math in a user's labels, kept apart from all other text, in which a $ is only a $.

A label's math is carried through the views between two noncharacters, and with a third for each space, so
that no line is broken inside it.
"""

import re

from matplotlib.mathtext import MathTextParser

from commensal.core.errors import InputError, printable, quote

from ..views.options import MATH_SIGN

OPEN, CLOSE, SPACE = SIGNS = "\ufdd0", "\ufdd1", "\ufdd2"
_MATH = re.compile(f"{OPEN}([^{OPEN}{CLOSE}]*){CLOSE}")


def marked(name: str, label: str) -> str:
    """The label of `name` with its math marked. It raises InputError if that can't be set."""
    parts = MATH_SIGN.split(printable(label))
    text = "".join(
        OPEN + part.replace(" ", SPACE) + CLOSE if index % 2 else part.replace("\\$", "$")
        for index, part in enumerate(parts)
    )
    try:
        if has_math(text):
            MathTextParser("path").parse(markup(text))
    except (ValueError, RecursionError) as error:
        cause = re.sub(r"^\w+: |\s*\(at char.*", "", (str(error).strip().splitlines() or [""])[-1])
        cause = cause if cause and "Expected end of text" not in cause else "Check its braces"
        raise InputError(
            f"The label of {name}, {quote(label)}, has TeX that can't be set. {printable(cause[:150])}. "
            "Figures know matplotlib's mathtext, as in '$\\alpha_1$'."
        ) from None
    return text


def has_math(text: str) -> bool:
    return bool(_MATH.search(text))


def markup(text: str) -> str:
    """What matplotlib must be given to draw this text."""
    parts = _MATH.split(text)
    return "".join(
        f"${part.replace(SPACE, ' ')}$" if index % 2 else part.replace("$", "\\$")
        for index, part in enumerate(parts)
    )
