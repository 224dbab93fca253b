"""The long-run yield against a harvest, and its limit in words."""

from commensal.core.models.base import Model
from commensal.core.models.limits import HarvestLimit
from commensal.core.numeric import is_zero, show

from ..plotting.figure import Figure
from .report import Report
from .setup import Room, Setup


def limit_words(model: Model, limit: HarvestLimit, digits: int = 4, brief: bool = False) -> str:
    if limit.limit is None or limit.headroom is None:
        return f"{limit.name}: no value keeps every species"
    room = f"{show(abs(limit.headroom), digits)} {'left' if limit.headroom > 0 else 'over'}"
    room = "at the limit" if is_zero(limit.headroom, limit.limit) else room
    lost = limit.first_lost if brief else model.species[model.variables.index(limit.first_lost or "")]
    return f"{limit.name} < {show(limit.limit, digits)} ({room}; {lost} {'' if brief else 'goes '}first)"


def harvest_figure(setup: Setup, room: Room) -> Figure:
    raise NotImplementedError


def harvest_report(model: Model, result: object) -> Report:
    raise NotImplementedError
