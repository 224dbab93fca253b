"""Whether the species last, as data and in words."""

from collections.abc import Iterable
from itertools import groupby

from commensal.core import equilibria, global_stability, permanence
from commensal.core.ecology import Invasion
from commensal.core.formatting import listed, show
from commensal.core.scenario import Scenario

# Many species have too many sets of residents to read. The JSON has them all.
MAX_LISTED = 32


def persistence_data(scenario: Scenario) -> dict[str, object]:
    """The keys of `analyze`, with `global` by each equilibrium's label."""
    found = permanence(scenario)
    return {
        "permanent": found.permanent,
        "invasions": [
            {"residents": list(each.residents), "invader": each.invader, "rate": each.rate, "at": each.at}
            for each in found.invasions
        ],
        "global": {label: judged.verdict for label, judged in global_stability(scenario).items()},
    }


def persistence_lines(scenario: Scenario) -> list[str]:
    if not scenario.model.nonnegative:
        return []
    found, judged = permanence(scenario), global_stability(scenario)
    lines = [found.reason, *(judged[e.label].argument for e in equilibria(scenario) if e.stable)]
    states = [
        _rates(residents, at, group)
        for (residents, at), group in groupby(found.invasions, key=lambda each: (each.residents, each.at))
    ]
    if len(states) > MAX_LISTED:
        states[MAX_LISTED:] = [f"  and {len(states) - MAX_LISTED} more, which the JSON lists"]
    return [*lines, "Invasion rates (growth per head while rare):", *states] if states else lines


def _rates(residents: tuple[str, ...], at: str, invasions: Iterable[Invasion]) -> str:
    place = f"with {listed(residents)} alone" if residents else "when all are rare"
    rates = ", ".join(f"{each.invader} {'+' * (each.rate > 0)}{show(each.rate)}" for each in invasions)
    return f"  {place} ({at}): {rates}"
