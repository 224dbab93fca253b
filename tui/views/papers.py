"""The papers' claims beside our results, and the list of models."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from commensal.core import reproduce
from commensal.core.files import equation_lines, models
from commensal.core.formatting import show
from commensal.core.models import BUILTINS
from commensal.core.papers import Claim
from commensal.core.scenario import Scenario

from . import suits
from .report import Report, table
from .setup import Room, Setup

_HEADER = "model", "claim", "published", "computed", "agrees", "reason"

_reproduce = cache(reproduce)


def _value(value: str | float | None) -> str:
    return "none" if value is None else value if isinstance(value, str) else show(value)


def _verdict(claim: Claim) -> Text:
    return Text("agrees", "stable") if claim.agrees else Text("differs", "unstable")


def _claim_list(claims: list[Claim]) -> RenderableType:
    """A line for each claim, and beneath it the reason, unless that only repeats an agreement.

    Columns for both sides would each be as wide as the longest statement, and wrap all the others.
    """
    listing = Table.grid(padding=(0, 2))
    listing.add_column(no_wrap=True)
    for claim in claims:
        published, computed = _value(claim.published), _value(claim.computed)
        words = Text.assemble((claim.claim, "run"), ": ")
        if claim.agrees and published == computed:
            words.append(published)
        else:
            words += Text.assemble(("published ", "muted"), published, ("; computed ", "muted"), computed)
        if not (claim.agrees and (published == computed or isinstance(claim.computed, float))):
            words.append(f"\n{claim.reason}", "muted")
        listing.add_row(_verdict(claim), words)
    return listing


def _claim_table(claims: list[Claim]) -> RenderableType:
    rows = (
        [*map(Text, (c.claim, _value(c.published), _value(c.computed))), _verdict(c), Text(c.reason, "muted")]
        for c in claims
    )
    return table(["claim", "published", "computed", "", "why"], rows)


def _tally(claims: Sequence[Claim]) -> str:
    return f"{sum(claim.agrees for claim in claims)} of {len(claims)} claims agree."


def claims_report(model: str | None, narrow: bool = False) -> Report:
    claims = _reproduce(model)

    def display() -> RenderableType:
        parts: list[RenderableType] = []
        for id in dict.fromkeys(claim.model for claim in claims):
            parts += [
                Text.assemble((id, "accent"), f": {BUILTINS[id].paper}"),
                (_claim_list if narrow else _claim_table)([c for c in claims if c.model == id]),
                Text(""),
            ]
        return Group(*parts, Text(_tally(claims)))

    return Report(
        lambda: {"claims": [asdict(claim) for claim in claims]},
        _HEADER,
        lambda: [list(asdict(c).values()) for c in claims],
        display,
    )


def papers_report(setup: Setup) -> Report:
    """The claims about the model in sight, which has none unless it is built in."""
    if reason := suits.papers(setup.scenario):
        return Report(lambda: {"claims": []}, _HEADER, list, lambda: Text(reason), [reason])
    return claims_report(setup.scenario.model.id)


def papers_text(setup: Setup, room: Room) -> RenderableType:
    """The differences come first, since a small screen shows only the first few claims."""
    if reason := suits.papers(setup.scenario):
        return Text(f"{reason} The command `commensal reproduce` checks those about the built-in models.")
    model = setup.scenario.model.id
    claims = sorted(_reproduce(model), key=lambda claim: claim.agrees)
    source = Text(f"\n{BUILTINS[model].paper}", "muted")
    return Group(Text(_tally(claims), "accent"), _claim_list(claims), source)


def models_report() -> Report:
    found = models()
    entries = [
        {
            "id": model.id,
            "title": model.title,
            "kind": str(model.kind),
            "variables": model.variables,
            "equations": equation_lines(model),
            "parameters": Scenario.of(model).parameters,
            "presets": [preset.name for preset in model.presets],
        }
        for model in found
    ]

    def display() -> RenderableType:
        rows: list[list[RenderableType]] = []
        for model in found:
            presets = f"\npresets: {', '.join(p.name for p in model.presets)}" if model.presets[1:] else ""
            about = Text.assemble(model.title, (f"\nparameters: {' '.join(model.names)}{presets}", "muted"))
            rows.append([Text(model.id, "accent"), str(model.kind), about])
        listing = table(["model", "kind", ""], rows)
        listing.columns[0].no_wrap = True
        return listing

    return Report(
        lambda: {"models": entries},
        ["id", "title", "kind", "parameters", "presets"],
        lambda: [
            [m.id, m.title, str(m.kind), " ".join(m.names), " ".join(p.name for p in m.presets)]
            for m in found
        ],
        display,
    )
