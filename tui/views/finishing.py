"""Applies the choices for publication to a figure that a view has drawn."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ..plotting.figure import Axis, Figure
from .options import FigureOptions

# The places in a view's phrases where a word is surely a name. Elsewhere, `a` or `I` may be another word.
_NAMED = (
    r"^(?P<name>{})(?=$|×|, once a period$)",
    r"(?<=^observed )(?P<name>{})(?=$|×)",
    r"(?<=\bof )(?P<name>{})$",
    r"(?<![\w'])(?P<name>{})(?=(\(0\))? ?=)",
    r"(?<![\w'])(?P<name>{})(?=((,| and) \w+)* (only|alone|lost|extinct)\b)",
)
_NULLCLINE = re.compile(r"Δ(\w+)=0|(\w+)'=0")
# The exponent's axis has a symbol that few keyboards have.
_TYPED = {"λ": "exponent"}


def renamed(phrase: str, labels: Mapping[str, str]) -> str:
    """A view's phrase, such as "peaks of x" or "K=3", with the labels in place of the names."""
    if not labels:
        return phrase
    if match := _NULLCLINE.fullmatch(phrase):
        name = match[1] or match[2]
        return f"{labels.get(name, name)} nullcline"
    names = "|".join(map(re.escape, labels))
    spans = {found.span("name") for form in _NAMED for found in re.finditer(form.format(names), phrase)}
    for start, end in sorted(spans, reverse=True):
        before, label, after = phrase[:start], labels[phrase[start:end]], phrase[end:]
        phrase = before + "initial " * after.startswith("(0)") + label + after.removeprefix("(0)")
    return phrase


def _labelled_axis(axis: Axis, labels: Mapping[str, str]) -> Axis:
    """An axis that several variables share, and a rate's, go by the first word of their title."""
    by_title = not axis.label or axis.key == "phase rate"
    text = labels.get(axis.label) or labels.get(_TYPED.get(axis.label, ""))
    text = text or (labels.get(axis.title.partition(",")[0]) if by_title else None)
    return axis if text is None else replace(axis, label=text, title=text)


def finished(figure: Figure, options: FigureOptions) -> Figure:
    if options.plain:
        figure = replace(
            figure,
            marks=[mark for mark in figure.marks if not mark.present],
            rules=[rule for rule in figure.rules if not rule.present],
        )
    if not (labels := dict(options.labels)):
        return figure

    def new(phrase: str) -> str:
        return renamed(phrase, labels)

    def within(phrase: str) -> str:
        """For a phrase that is never a name, though it may be spelt like one, as E1 may."""
        return phrase if phrase in labels else new(phrase)

    shading = figure.shading
    return replace(
        figure,
        x=_labelled_axis(figure.x, labels),
        y=_labelled_axis(figure.y, labels),
        z=figure.z and _labelled_axis(figure.z, labels),
        curves=[replace(curve, legend=new(curve.legend), tag=new(curve.tag)) for curve in figure.curves],
        marks=[replace(mark, label=within(mark.label)) for mark in figure.marks],
        rules=[replace(rule, label=within(rule.label)) for rule in figure.rules],
        notes=[(key, new(meaning)) for key, meaning in figure.notes],
        shading=shading and replace(shading, names=[within(name) for name in shading.names]),
        caption=within(figure.caption),
    )
