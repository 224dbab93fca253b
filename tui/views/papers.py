"""The papers' claims beside our results, and the list of models."""

from dataclasses import asdict
from functools import cache

from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import reproduce
from commensal.core.analysis.reproduce import Claim
from commensal.core.catalog import models
from commensal.core.files.editing import equation_lines
from commensal.core.models.builtin import BUILTINS
from commensal.core.numeric import show
from commensal.core.scenario import Scenario

from .report import Report, table
from .setup import Room, Setup

_reproduce = cache(reproduce)


def _value(value: str | float | None) -> str:
    return "none" if value is None else value if isinstance(value, str) else show(value)


def _claim_table(claims: list[Claim], narrow: bool) -> RenderableType:
    rows = []
    for claim in claims:
        verdict = Text("agrees", "stable") if claim.agrees else Text("differs", "unstable")
        cells = [Text(claim.claim), Text(_value(claim.published)), Text(_value(claim.computed)), verdict]
        if narrow:
            plain = claim.agrees and (claim.published == claim.computed or isinstance(claim.computed, float))
            cells[0].append("" if plain else f"\n{claim.reason}", "muted")
        rows.append(cells if narrow else [*cells, Text(claim.reason, "muted")])
    return table(["claim", "published", "computed", "", "why"][: 4 if narrow else 5], rows)


def claims_report(model: str | None, narrow: bool = False) -> Report:
    claims = _reproduce(model)

    def display() -> RenderableType:
        parts: list[RenderableType] = []
        for id in dict.fromkeys(claim.model for claim in claims):
            parts += [
                Text.assemble((id, "accent"), f": {BUILTINS[id].paper}"),
                _claim_table([c for c in claims if c.model == id], narrow),
                Text(""),
            ]
        return Group(*parts, Text(f"{sum(claim.agrees for claim in claims)} of {len(claims)} claims agree."))

    header = ["model", "claim", "published", "computed", "agrees", "reason"]
    return Report(
        lambda: {"claims": [asdict(claim) for claim in claims]},
        header,
        lambda: [list(asdict(c).values()) for c in claims],
        display,
    )


def paper_of(setup: Setup) -> str | None:
    """The built-in model whose claims to show. None, for any other model, shows all."""
    model = setup.scenario.model
    return model.id if model is BUILTINS.get(model.id) else None


def papers_text(setup: Setup, room: Room) -> RenderableType:
    claims = claims_report(paper_of(setup), narrow=room.width < 76).display()
    note = Text(
        "This model is from no paper. These are the claims about the built-in models.\n", "borderline"
    )
    return claims if paper_of(setup) else Group(note, claims)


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
