"""Whether the species last, as data and in words."""

from commensal.core.analysis.equilibria import equilibria
from commensal.core.scenario import Scenario


def persistence_data(scenario: Scenario) -> dict[str, object]:
    return {"permanent": None, "invasions": [], "global": {e.label: None for e in equilibria(scenario)}}


def persistence_lines(scenario: Scenario) -> list[str]:
    return []


def persistence_brief(scenario: Scenario) -> str:
    return ""
