"""Axes for populations' levels, linear or logarithmic, fitted to what a plot shows."""

import math

import numpy as np

from commensal.core.geometry import LARGEST, NARROWEST, Range, fit_range
from commensal.core.models import Model
from commensal.core.numerics import Array

from ..plotting.figure import MOST_DECADES, Axis
from .setup import Setup

# The room left beyond the data at each end of a log axis, as a share of the decades that they cover.
LOG_MARGIN = 0.04


def extent(values: Array, margin: float = 0.06) -> Range:
    """A range with round ends that holds zero and the finite `values`."""
    finite = values[np.isfinite(values)]
    return fit_range([float(finite.min()), float(finite.max())] if finite.size else [], margin)


def log_extent(values: Array) -> Range:
    """A range with round ends, 1, 2 or 5 times a power of ten, that holds the positive `values`."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size:
        return 0.1, 10.0
    high = math.log10(min(max(positive.max(), 1e20 * NARROWEST), LARGEST / 100))
    low = min(max(math.log10(positive.min()), high - MOST_DECADES), high)
    margin = LOG_MARGIN * max(high - low, 1.0)
    decades = range(math.floor(low - margin), math.ceil(high + margin) + 1)
    ends = [float(f"{digit}e{decade}") for decade in decades for digit in (1, 2, 5)]
    below = max(end for end in ends if end <= 10 ** (low - margin) or end == ends[0])
    return below, min(end for end in ends if end >= 10 ** (high + margin) or end == ends[-1])


def axis_key(key: str, log: bool) -> str:
    """A log axis has a key of its own, since a linear one's range may reach zero."""
    return f"log {key}" if log else key


def level_axis(setup: Setup, key: str, label: str, values: Array, title: str = "") -> Axis:
    """An axis that shows `values`, and is logarithmic if the setup asks for that."""
    if setup.log:
        key = axis_key(key, log=True)
        return Axis(key, label, setup.range(key, log_extent(values), log=True), NARROWEST, True, title)
    floor = 0.0 if setup.scenario.model.nonnegative and not (values < 0).any() else -np.inf
    return Axis(key, label, setup.range(key, extent(values)), floor, title=title)


def variable_title(model: Model, index: int) -> str:
    """For an axis on paper: "prey, x"."""
    words, name = model.species[index].removeprefix("the "), model.variables[index]
    return name if words == name else f"{words}, {name}"


def parameter_title(model: Model, name: str) -> str:
    """For an axis on paper: "quota, H"."""
    meaning = model.parameter(name).meaning
    return f"{meaning}, {name}" if meaning else name
