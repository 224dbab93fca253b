"""A scenario as TOML text, in the oldest format that can hold it."""

from ..models.custom import CustomModel, meanings_of
from ..scenario import Scenario


def oldest_format(scenario: Scenario) -> int:
    """Format 1 holds two variables, without t, and none of the keys that came later.

    Format 2 holds any number of variables, and seasons. Format 3 holds the rest.
    """
    model = scenario.model
    if scenario.formulas:
        return 3
    if not isinstance(model, CustomModel):
        return 1
    if model.infected or model.events or model.stated_history or model.reader.has_later_syntax:
        return 3
    later_keys = model.stated_period is not None or model.stated_harvests or _has_view(scenario)
    return 2 if len(model.variables) != 2 or model.reader.mentions_time or later_keys else 1


def _has_view(scenario: Scenario) -> bool:
    return scenario.window != scenario.search_window


def write_scenario(scenario: Scenario) -> str:
    import tomli_w  # here, so that importing the core loads numpy alone

    model, window = scenario.model, scenario.window
    first, *rest = (dict(zip(model.variables, start, strict=True)) for start in scenario.starts)
    table: dict[str, object] = {
        "format": oldest_format(scenario),
        **(_own_model(model) if isinstance(model, CustomModel) else {"model": model.id}),
        "until": scenario.horizon,
        "method": str(scenario.method),
        "step": scenario.step,
        "parameters": scenario.parameters,
        "start": {**first, **dict(scenario.formulas)},
        "starts": rest or None,
        "view" if _has_view(scenario) else "window": window
        and dict(zip(model.variables, map(list, window.ranges), strict=True)),
    }
    table = {key: value for key, value in table.items() if value is not None}
    if "#" not in scenario.source:
        return tomli_w.dumps(table)
    from .comments import with_comments  # here, since tomlkit is slow to import

    return with_comments(table, scenario.source)


def _own_model(model: CustomModel) -> dict[str, object]:
    harvests = model.stated_harvests
    return {
        "name": model.title,
        "description": model.description or None,
        "kind": str(model.kind),
        "nonnegative": model.nonnegative if model.sign_declared or not model.nonnegative else None,
        "period": model.stated_period,
        "harvest": harvests[0] if len(harvests) == 1 else list(harvests) or None,
        "infected": list(model.infected) or None,
        "events": list(model.events) or None,
        "equations": dict(zip(model.variables, model.equations, strict=True)),
        "definitions": {d.head: d.text for d in model.definitions} or None,
        "history": dict(model.stated_history) or None,
        "meanings": meanings_of(model) or None,
    }
