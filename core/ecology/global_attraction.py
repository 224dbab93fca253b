"""Whether an equilibrium is globally stable: reached from every start that has every species.

In the plane, a bounded run ends at an equilibrium, on a cycle, or on a loop of equilibria (the theorem of
Poincaré and Bendixson), and a cycle or a loop surrounds an equilibrium. So it remains to rule those out.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..attractors.bounds import upper_bounds
from ..attractors.fates import FateKind
from ..attractors.search import attractors
from ..equilibrium.listing import equilibria, labelled
from ..models.conservation import without_pivots
from ..models.results import Equilibrium
from ..models.theorems import POINCARE_BENDIXSON
from ..reduction import on_face, on_reduced
from ..scenario import Scenario
from .boundary import boundary, everywhere, is_same_equilibrium, search_gap
from .no_cycles import no_cycle
from .persistence import by_rates
from .zeros import irregularity

# Fates that show some start to end elsewhere than at an equilibrium.
_ELSEWHERE = {
    FateKind.LIMIT_CYCLE: "some starts end on a limit cycle",
    FateKind.CLOSED_ORBIT: "some starts follow closed orbits",
    FateKind.PERIODIC: "some starts end on a cycle",
    FateKind.QUASI_PERIODIC: "some starts end on a torus",
    FateKind.CHAOS: "some starts end in chaos",
    FateKind.HETEROCLINIC: "some starts end on a heteroclinic cycle",
    FateKind.DIVERGES: "some starts grow without bound",
}


@dataclass(frozen=True)
class GlobalStability:
    """A verdict, which is None where it is not shown either way, and its `argument` as a sentence."""

    verdict: bool | None
    argument: str


@on_reduced
def is_global(scenario: Scenario, label: str) -> bool:
    """Return whether the equilibrium `label` is shown to be globally stable. It takes no run."""
    equilibrium, forms = labelled(scenario, label), scenario.model.closed_forms
    if forms:
        return bool(equilibrium.stable) and forms.has_global_attractor(scenario.parameters)
    return not _objection_from_equilibria(scenario, equilibrium) and bool(_proof(scenario, equilibrium))


@on_reduced
def global_stability(scenario: Scenario) -> dict[str, GlobalStability]:
    """Return the verdict on each equilibrium's global stability, by its label.

    With conserved totals, a verdict is about the starts that have the same totals.
    """
    return dict(_verdicts(scenario))


@lru_cache(maxsize=16)
def _verdicts(scenario: Scenario) -> tuple[tuple[str, GlobalStability], ...]:
    return tuple((e.label, _verdict(scenario, e)) for e in equilibria(scenario))


def _verdict(scenario: Scenario, equilibrium: Equilibrium) -> GlobalStability:
    """Return the verdict on one equilibrium, from the other equilibria, then a proof, then runs."""
    label, model = equilibrium.label, scenario.model
    objection = _objection_from_equilibria(scenario, equilibrium)
    if not objection:
        proof = _proof(scenario, equilibrium)
        if not proof and model.closed_forms and is_global(scenario, label):
            proof = "the host reaches its level whatever the commensal does, which then reaches its own"
        if proof:
            starts = "positive starts" + " with this total" * bool(scenario.field().system.totals)
            return GlobalStability(True, f"{label} is globally asymptotically stable for {starts}: {proof}.")
        objection = _objection_from_dynamics(scenario, equilibrium)
    if objection:
        return GlobalStability(False, f"{label} is not globally stable: {objection}.")
    return GlobalStability(None, f"Whether {label} is globally stable is undecided.")


def _others(scenario: Scenario, equilibrium: Equilibrium) -> list[Equilibrium]:
    return [e for e in everywhere(scenario).equilibria if not is_same_equilibrium(e, equilibrium)]


def _objection_from_equilibria(scenario: Scenario, equilibrium: Equilibrium) -> str:
    """Return what the list of equilibria shows against global stability, as a clause, or ""."""
    if equilibrium.stable is False:
        return "it is not locally stable"
    others, populations = _others(scenario, equilibrium), scenario.model.nonnegative
    if any(e.stable for e in others):
        return "another equilibrium is stable too"
    inside = [e.point for e in others] + [
        p for line in everywhere(scenario).lines for p in line.points.tolist()
    ]
    if any(all(point) or not populations for point in inside):
        return "a start on another equilibrium stays there"
    return ""


def _objection_from_dynamics(scenario: Scenario, equilibrium: Equilibrium) -> str:
    """Return what invasion rates or runs show against global stability, as a clause, or ""."""
    if scenario.model.nonnegative and all(equilibrium.point):
        permanent, reason = by_rates(scenario)
        if permanent is False:
            return reason
    for end in attractors(scenario):
        if end.kind in _ELSEWHERE:
            return _ELSEWHERE[end.kind]
        if end.point and any(
            level and not there for level, there in zip(equilibrium.point, end.point, strict=True)
        ):
            return "some starts lose one of its species"
    return ""


def _proof(scenario: Scenario, equilibrium: Equilibrium) -> str:
    """Return a proof of global stability by the Poincaré–Bendixson theorem, as a clause, or "".

    The caller must have checked that `_objection_from_equilibria` finds nothing.
    """
    field = scenario.field()
    if not (equilibrium.stable and POINCARE_BENDIXSON.applies(field)):
        return ""
    upper = upper_bounds(scenario)
    if math.inf in upper or search_gap(scenario):
        return ""
    if not all(equilibrium.point):
        # Each other equilibrium on the boundary must repel every run that has all the species.
        states = boundary(scenario).states
        if irregularity(scenario) or sum(1 not in state.signs().values() for state in states) > 1:
            return ""
        invaded = ", and each other equilibrium can be invaded" if len(states) > 1 else ""
        return f"runs are bounded, there is no interior equilibrium and hence no cycle{invaded}"
    if not by_rates(scenario)[0]:
        return ""
    opening = "the system is bounded and permanent, it has no other interior equilibrium, and"
    if field.dimension == 1:
        return f"{opening} one variable can't oscillate"
    smaller, kept = without_pivots(field)
    argument = no_cycle(smaller, np.take(upper, kept), on_face(scenario, kept).model)
    return argument and f"{opening} {argument}; so by the Poincaré–Bendixson theorem it attracts every start"
