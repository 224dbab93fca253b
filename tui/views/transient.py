"""The part of a run that is left once its transient is dropped."""

import numpy as np

from commensal.core import InputError
from commensal.core.formatting import show
from commensal.core.models import Kind
from commensal.core.numerics import Array

from .setup import Setup


def after_transient(setup: Setup, t: Array, values: Array) -> tuple[Array, Array]:
    """The times, shape (m,), and their values, shape (m, n), from the time that the user chose on."""
    first = setup.options.from_time
    if not first:
        return t, values
    kept = t >= first
    if setup.scenario.model.kind is Kind.MAP or not kept.any() or t[kept][0] == first:
        return t[kept], values[kept]
    # A solver's steps can be long, so the curve would otherwise begin well after the axis does.
    start = [np.interp(first, t, column) for column in values.T]
    return np.append(first, t[kept]), np.vstack([start, values[kept]])


def check_outlasts_transient(setup: Setup, t: Array) -> None:
    if t[-1] < (first := setup.options.from_time):
        raise InputError(f"The run ends at t = {show(t[-1])}, so none of it is left from t = {show(first)}.")
