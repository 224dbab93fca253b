"""The values that can be selected, nudged and typed."""

from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple

from commensal.core.formatting import parse_number
from commensal.core.geometry import Point, round_step
from commensal.core.models import Domain, Kind
from commensal.core.scenario import Method

from ..views.setup import Setup

# The Local view's offset and horizon, which have to be computed until the user sets them.
Local = tuple[Point, float]
LARGE_STEP = 5


class Role(Enum):
    PARAMETER = auto()
    START = auto()
    HORIZON = auto()
    STEP = auto()
    OFFSET = auto()
    LOCAL_HORIZON = auto()


class Slot(NamedTuple):
    role: Role
    name: str


@dataclass(frozen=True)
class Row:
    slot: Slot
    label: str
    value: float | None
    meaning: str
    domain: Domain


def offset_names(setup: Setup) -> list[str]:
    return [f"u{number}0" for number in range(1, len(setup.scenario.start) + 1)]


def rows(setup: Setup, local: Local | None = None) -> list[Row]:
    scenario, model = setup.scenario, setup.scenario.model

    def row(role: Role, name: str, value: float | None, meaning: str, domain: Domain) -> Row:
        return Row(Slot(role, name), f"{name}(0)" if role is Role.START else name, value, meaning, domain)

    pairs = zip(model.parameters, scenario.values, strict=True)
    found = [row(Role.PARAMETER, p.name, value, p.meaning, p.domain) for p, value in pairs]
    horizon = "steps to take" if model.kind is Kind.MAP else "time horizon"
    if setup.view == "local":
        offset = setup.offset or (local[0] if local else [None] * len(model.variables))
        for name, variable, size in zip(offset_names(setup), model.variables, offset, strict=True):
            found.append(row(Role.OFFSET, name, size, f"{variable} offset", Domain.ANY))
        until = setup.local_horizon or (local[1] if local else None)
        return [*found, row(Role.LOCAL_HORIZON, "until", until, horizon, Domain.POSITIVE)]
    domain = Domain.NON_NEGATIVE if model.nonnegative else Domain.ANY
    for name, species, value in zip(model.variables, model.species, scenario.start, strict=True):
        found.append(row(Role.START, name, value, f"{species.removeprefix('the ')} start", domain))
    found.append(row(Role.HORIZON, "until", scenario.horizon, horizon, Domain.POSITIVE))
    if scenario.method is Method.RK4:
        found.append(row(Role.STEP, "step", scenario.step, "RK4 step", Domain.POSITIVE))
    return found


def slots(setup: Setup) -> list[Slot]:
    return [row.slot for row in rows(setup)]


def assign(setup: Setup, slot: Slot, value: float | str, local: Local | None) -> Setup:
    scenario = replace(setup.scenario, notes=())
    match slot.role:
        case Role.PARAMETER | Role.START:
            scenario = scenario.assign([(slot.name, value)])
        case Role.HORIZON:
            scenario = scenario.configure(until=value)
        case Role.STEP:
            scenario = scenario.configure(step=value)
        case Role.LOCAL_HORIZON:
            setup = replace(setup, local_horizon=scenario.configure(until=value, method=Method.AUTO).horizon)
        case Role.OFFSET:
            offset = list(setup.offset or (local[0] if local else [0.0] * len(scenario.start)))
            offset[offset_names(setup).index(slot.name)] = parse_number(value, slot.name)
            setup = replace(setup, offset=tuple(offset))
    return replace(setup, scenario=scenario)


def step_for(row: Row, setup: Setup) -> float:
    """A round step, 2.5% to 6% of the value."""
    step = round_step(max(abs(row.value or 1.0) / 40, 1e-307))
    return max(step, 1.0) if _counts_steps(row, setup) else step


def nudged(row: Row, setup: Setup, change: float) -> float:
    """Added in decimal, so that 0.1 and 0.2 make 0.3. It stops at the edge of what is allowed."""
    old = row.value or 0.0
    new = float(Decimal(repr(old)) + Decimal(f"{change:.3g}"))
    if new > 0 or row.domain is Domain.ANY:
        return new
    return 0.0 if row.domain is Domain.NON_NEGATIVE else 1.0 if _counts_steps(row, setup) else old / 2


def _counts_steps(row: Row, setup: Setup) -> bool:
    return row.slot.role in (Role.HORIZON, Role.LOCAL_HORIZON) and setup.scenario.model.kind is Kind.MAP
