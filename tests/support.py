"""Reference values, and the mathematics written out again without the code under test."""

import json
from pathlib import Path

import pytest
import tomli_w
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from commensal.core import Scenario, load
from commensal.core.files.catalog import from_toml
from commensal.core.geometry import Window
from commensal.core.models.base import Kind
from commensal.core.models.custom import custom_model

DATA = Path(__file__).parent / "data"
# From exact algebra or 50 digits, SciPy's DOP853 checked against Radau, and AUTO-07p refined by shooting.
BUILTIN, CUSTOM, SPECIES, SEASONS, CYCLES = (
    json.loads((DATA / f"{name}.json").read_text())
    for name in ("builtin", "custom", "species", "seasons", "cycles")
)
# Runs by the method of steps, which agree with JiTCDDE to 2e-9, and roots and switches from their equations.
DELAYS = json.loads((DATA / "delays.json").read_text())
FLOWS = ("basic", "harvested-commensal", "harvested-both", "mortal-harvested", "mortal-immigration")


def cases(listed):
    return pytest.mark.parametrize("case", listed, ids=[f"{c.get('model', '')} {c['name']}" for c in listed])


def typed(f, g, /, window=None, start=None, kind="ode", until=50, variables="xy", **parameters):
    table = {
        "kind": kind,
        "until": until,
        "equations": dict(zip(variables, (f, g), strict=True)),
        "parameters": parameters,
    }
    for key, pair in (("window", window), ("start", start)):
        if pair is not None:
            table[key] = dict(zip(variables, pair, strict=True))
    return from_toml(tomli_w.dumps(table), "typed")


def model(equations, /, start=None, window=None, kind="ode", until=50, events=(), **parameters):
    """A scenario of any number of equations, given as {variable: right side}."""
    window = window and Window(*window)
    made = custom_model(
        "typed", Kind(kind), equations, parameters, start=start, horizon=until, window=window, events=events
    )
    return Scenario.of(made)


def reference_model(case):
    """The scenario of an entry in species.json, seasons.json, cycles.json or delays.json."""
    equations = dict(zip(case["variables"], case["equations"], strict=True))
    settings = tuple(case["start"]), case.get("window"), case["kind"], case.get("until", 50)
    return model(equations, *settings, **case["parameters"])


def hard_case(name, **values):
    """One of tests/data/cases, each of which starts with its right answer."""
    return load(DATA / "cases" / f"{name}.toml", **values)


def typed_case(case):
    return typed(*case["equations"], case["window"], kind=case["kind"], **case["parameters"])


def typed_in(scenario):
    """A built-in model, as a user would type it."""
    model = scenario.model
    return typed(
        *model.equations,
        None,
        scenario.start,
        str(model.kind),
        scenario.horizon,
        model.variables,
        **scenario.parameters,
    )


def family_rates(p):
    """The papers' equations, from a built-in model's parameters."""

    def rates(x, y):
        if "a1" in p:
            return p["a1"] * x - p["a11"] * x * x + p["a12"] * x * y, p["a2"] * y - p["a22"] * y * y
        k, h = p.get("K1", 0) - p.get("e1", 0), p.get("H2", 0) - p.get("I2", 0)
        return p["a11"] * (k * x - x * x + p["C"] * x * y - p.get("H1", 0)), p["a22"] * (
            p["K2"] * y - y * y - h
        )

    return rates


def scipy_run(rates, start, until, method="DOP853"):
    """The end state, and the time of each extinction by index."""
    state, t, lost = list(start), 0.0, {}
    while True:
        alive = [i for i in (0, 1) if i not in lost]
        events = [lambda _, z, i=i: z[i] for i in alive]
        for event in events:
            event.terminal, event.direction = True, -1

        def held(_, z):
            return [0.0 if i in lost else rate for i, rate in enumerate(rates(*z))]

        run = solve_ivp(
            held, (t, until), state, method, events=events, rtol=1e-12, atol=1e-200, first_step=1e-6
        )
        state, t = run.y[:, -1].tolist(), run.t[-1]
        if run.status != 1:
            return state, lost
        index = next(i for i, times in zip(alive, run.t_events, strict=True) if times.size)
        lost[index], state[index] = t, 0.0


def sizes(low, high):
    return st.floats(low, high).map(lambda value: float(f"{value:.4g}"))


@st.composite
def built_in_flows(draw):
    scenario = load(draw(st.sampled_from(FLOWS)))
    return scenario.set(**{name: draw(sizes(0.1, 4)) for name in [*scenario.parameters, "N1", "N2"]})
