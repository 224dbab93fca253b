"""Axes for populations' levels, linear or logarithmic, fitted to what a plot shows."""

import math

import numpy as np

from commensal.core.geometry import LARGEST, NARROWEST, Range, fit_range
from commensal.core.numeric import Array

from ..plotting.figure import Axis
from .setup import Setup

# A level that fades for ever would flatten the rest, so a fitted log axis has at most this many decades.
MOST_DECADES = 12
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


def level_axis(setup: Setup, key: str, label: str, values: Array) -> Axis:
    """An axis that shows `values`, and is logarithmic if the setup asks for that."""
    if not setup.log:
        floor = 0.0 if setup.scenario.model.nonnegative and not (values < 0).any() else -np.inf
        return Axis(key, label, setup.range(key, extent(values)), floor)
    return log_axis(setup, key, label, values)


def log_axis(setup: Setup, key: str, label: str, values: Array) -> Axis:
    """It has a key of its own, so that a linear axis's range, which may reach zero, is never used for it."""
    key, needed = f"log {key}", log_extent(values)
    low, high = dict(setup.held).get(key, needed)
    fills = math.log(needed[1] / needed[0]) > 0.5 * math.log(high / low)
    still = (low, high) if low <= needed[0] and needed[1] <= high and fills else needed
    return Axis(key, label, dict(setup.chosen).get(key, still), NARROWEST, log=True)
