"""Which of a system's variables have an effect on which."""

from functools import lru_cache

from .system import System


@lru_cache(maxsize=32)
def has_feedback(system: System) -> bool:
    """Whether the variables form a feedback loop, without which an ordinary flow has no cycle."""
    left = set(range(len(system.rates)))
    while without_input := {i for i in left if not any(system.feels(i, j) for j in left - {i})}:
        left -= without_input
    return bool(left)


@lru_cache(maxsize=32)
def felt_variables(system: System) -> frozenset[int]:
    """Those in another's rate or in a rule's test, and those whose past is read. A lone one counts too."""
    everyone = set(range(len(system.rates)))
    elsewhere = system.graph.needed([*system.lags, *(node for rule in system.rules for node in rule.timing)])
    felt = {i for i in everyone if any(system.feels(j, i) for j in everyone - {i}) or everyone == {i}}
    return frozenset(felt | {i for i in everyone if system.variables[i] in elsewhere})
