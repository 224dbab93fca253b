"""Standard families of population models, with SciPy runs in logarithms to say how they end."""

import re
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from tests.support import model


@dataclass(frozen=True)
class Family:
    """`growth` gives each variable's rate over the variable or, for a map, the logarithm of that."""

    growth: dict[str, str]
    ranges: dict[str, tuple[float, float]]
    kind: str = "ode"


PREY = "r*(1 - x/K)"
PREDATION = {"r": (0.3, 2.5), "K": (1, 12), "a": (0.3, 3), "b": (0.3, 3), "c": (0.2, 1), "m": (0.05, 0.8)}
PAIR = {"r": (0.3, 2), "s": (0.3, 2), "K": (0.5, 4), "L": (0.5, 4)}
FAMILIES = {
    "linear response": Family({"x": f"{PREY} - a*y", "y": "c*a*x - m"}, PREDATION),
    "Holling II": Family({"x": f"{PREY} - a*y/(b + x)", "y": "c*a*x/(b + x) - m"}, PREDATION),
    "Holling III": Family({"x": f"{PREY} - a*x*y/(b + x^2)", "y": "c*a*x^2/(b + x^2) - m"}, PREDATION),
    "Holling IV": Family({"x": f"{PREY} - a*y/(b + x^2)", "y": "c*a*x/(b + x^2) - m/3"}, PREDATION),
    "Beddington": Family({"x": f"{PREY} - a*y/(b + x + y/4)", "y": "c*a*x/(b + x + y/4) - m"}, PREDATION),
    "ratio-dependent": Family({"x": f"{PREY} - a*y/(x + b*y)", "y": "c*a*x/(x + b*y) - m"}, PREDATION),
    "Leslie-Gower": Family({"x": f"{PREY} - a*y/(b/4 + x)", "y": "m*(1 - y/(c*x))"}, PREDATION),
    "Allee": Family({"x": "r*(x/b - 0.3)*(1 - x/K) - a*y", "y": "c*x - 4*m"}, PREDATION),
    "competition": Family(
        {"x": "r*(1 - (x + a*y)/K)", "y": "s*(1 - (y + b*x)/L)"}, {**PAIR, "a": (0.2, 2), "b": (0.2, 2)}
    ),
    "mutualism": Family(
        {"x": "r*(a*y/(1 + y) - 0.5 - x/K)", "y": "s*(b*x/(1 + x) - 0.2 - y/L)"},
        {**PAIR, "a": (0.5, 4), "b": (0.5, 4)},
    ),
    "SIR": Family(
        {"x": "m*K/x - a*y - m", "y": "a*x - m - g"},
        {"m": (0.02, 0.3), "K": (1, 9), "a": (0.2, 3), "g": (0.5, 4)},
    ),
    "Ricker": Family(
        {"x": "r*(1 - (x + a*y)/K)", "y": "s*(1 - (y + b*x)/L)"},
        {**PAIR, "r": (0.5, 3.1), "s": (0.5, 3.1), "a": (0.1, 1.5), "b": (0.1, 1.5)},
        "map",
    ),
    "host-parasitoid": Family(
        {"x": f"{PREY} - a*y", "y": "log(c*x*(1 - exp(-a*y))/y)"},
        {"r": (0.3, 3), "K": (2, 10), "a": (0.1, 0.7), "c": (0.3, 1.5)},
        "map",
    ),
}


def written(family, name):
    """The equation as a person would type it."""
    growth = family.growth[name]
    if growth.startswith("log("):
        return growth[4:].removesuffix("/y)")
    if growth.startswith("m*K/x"):
        return "m*K - a*x*y - m*x"
    return f"{name}*exp({growth})" if family.kind == "map" else f"{name}*({growth})"


def scenario_of(family, values, start, units=(1, 1), time=1):
    """With each variable counted in `units` times as many pieces, and time in `time` times as many."""
    equations = {}
    for name in family.growth:
        text = re.sub(r"\b([xy])\b", lambda match: f"({match[1]}/U{match[1]})", written(family, name))
        equations[name] = f"U{name}*({text})" + "/T" * (family.kind == "ode")
    sizes = {"Ux": units[0], "Uy": units[1], "T": time}
    start = tuple(level * unit for level, unit in zip(start, units, strict=True))
    return model(equations, start, kind=family.kind, **values, **sizes)


def long_run(family, values, start, until):
    """The logarithms over the last quarter of the run, shape (2, m)."""
    texts = [
        text.replace("^", "**").replace("(1 - exp(-a*y))", "-expm1(-a*y)") for text in family.growth.values()
    ]
    code = compile(f"({texts[0]}, {texts[1]})", "growth", "eval")
    scope = {"exp": np.exp, "expm1": np.expm1, "log": np.log, **values}

    def growth(_, logs):
        # Both are raised together from any depth, which keeps their ratio a float.
        x, y = np.exp(np.maximum(logs - min(max(logs) + 100, 0), -600))
        return eval(code, scope, {"x": x, "y": y})

    if family.kind == "ode":
        run = solve_ivp(growth, (0, until), np.log(start), "LSODA", rtol=1e-10, atol=1e-10, dense_output=True)
        return run.sol(np.linspace(0.75 * until, until, 20_000))
    path = [np.log(start)]
    for _ in range(until):
        path.append(path[-1] + growth(0, path[-1]))
    return np.array(path[-until // 4 :]).T


@st.composite
def members(draw, names=tuple(FAMILIES)):
    """A family, its parameters and a start. They come from a seed, since round values are bifurcations."""
    family = FAMILIES[draw(st.sampled_from(names))]
    return family, *drawn(family, draw(st.integers(0, 10**6)))


def drawn(family, seed):
    random = np.random.default_rng(seed)
    values = {name: float(np.exp(random.uniform(*np.log(ends)))) for name, ends in family.ranges.items()}
    return values, tuple(random.uniform(0.1, 3, 2).tolist())


def community(random, size, kind="ode"):
    """Competitors whose strongest effects exceed their own, so that several communities can be stable."""
    names = [f"n{index}" for index in range(1, size + 1)]
    effects = np.where(np.eye(size), 1.0, random.uniform(0.2, 1.4, (size, size))).round(3)
    rates = ["r1", "r2", *["1"] * (size - 2)]
    equations = {}
    for name, rate, row in zip(names, rates, effects, strict=True):
        growth = rate + "".join(f" - {effect}*{other}" for effect, other in zip(row, names, strict=True))
        equations[name] = f"{name}*exp({growth})" if kind == "map" else f"{name}*({growth})"
    values = {"r1": random.uniform(0.6, 1.5), "r2": random.uniform(0.6, 1.5)}
    return model(equations, tuple(random.uniform(0.05, 1, size).tolist()), kind=kind, **values)


def _from_ranges(equations, start, kind="ode", **ranges):
    def draw(random):
        values = {name: float(np.exp(random.uniform(*np.log(ends)))) for name, ends in ranges.items()}
        return model(
            equations, tuple((start * random.uniform(0.3, 2, len(start))).tolist()), kind=kind, **values
        )

    return draw


def _planar(name):
    return lambda random: scenario_of(FAMILIES[name], *drawn(FAMILIES[name], random.integers(10**6)))


# Each draws a scenario from a generator. Its first two parameters are worth varying.
WIDE_FAMILIES = {
    **{name: _planar(name) for name in FAMILIES},
    "five competitors": lambda random: community(random, 5),
    "six competitors in a map": lambda random: community(random, 6, "map"),
    "seasonal prey": _from_ranges(
        {"x": "x*(1 + s*sin(2*pi*t/6) - x/K) - x*y/(1 + x)", "y": "0.7*x*y/(1 + x) - m*y"},
        (1, 0.5),
        K=(0.5, 4),
        m=(0.15, 0.6),
        s=(0.1, 0.6),
    ),
    "seasonal competition": _from_ranges(
        {"x": "x*(1 + s*cos(2*pi*t) - x - a*y)", "y": "y*(1 - s*cos(2*pi*t) - y - b*x)"},
        (0.5, 0.5),
        a=(0.4, 2),
        b=(0.4, 2),
        s=(0.2, 0.9),
    ),
    "two patches": _from_ranges(
        {
            "x": "(1 - d)*x*exp(r*(1 - x)) + d*y*exp(r*(1 - y))",
            "y": "(1 - d)*y*exp(r*(1 - y)) + d*x*exp(r*(1 - x))",
        },
        (0.5, 0.8),
        "map",
        r=(1.6, 2.65),
        d=(0.02, 0.3),
    ),
    "SIRS with a total": _from_ranges(
        {"S": "-b*S*I/(S + I + R) + w*R", "I": "b*S*I/(S + I + R) - g*I", "R": "g*I - w*R"},
        (900, 10, 50),
        b=(0.1, 1),
        g=(0.1, 0.5),
        w=(0.02, 0.3),
    ),
    "plankton in a closed sea": _from_ranges(
        {
            "P": "V*N*P/(1 + N) - 0.1*P - a*P*Z/(1 + P)",
            "Z": "0.5*a*P*Z/(1 + P) - 0.2*Z",
            "N": "-V*N*P/(1 + N) + 0.1*P + 0.5*a*P*Z/(1 + P) + 0.2*Z",
        },
        (0.5, 0.3, 2),
        V=(0.5, 2),
        a=(0.5, 2),
    ),
    "a stock, its predator and the landings": _from_ranges(
        {"x": "x*(1 - x/K) - x*y/(1 + x) - E*x", "y": "0.6*x*y/(1 + x) - m*y", "landed": "E*x"},
        (1, 0.5, 1),
        K=(1, 6),
        m=(0.15, 0.45),
        E=(0.02, 0.4),
    ),
}
