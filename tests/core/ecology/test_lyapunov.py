"""V falls inside every level. The rates are written out again here, and evaluated by Python itself."""

import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

from commensal.core import InputError, equilibria, load, lyapunov
from tests.support import hard_case, model, sizes

# Each family's kind and equations. The parameters a, b and c are drawn between 0.2 and 3.
FAMILIES = {
    "logistic prey": ("ode", "x*(a - x - y)", "y*(b*x - c/4)"),
    "Holling II": ("ode", "x*(1 - x/a) - x*y/(b + x)", "y*(x/(b + x) - c/6)"),
    "Holling III": ("ode", "x*(1 - x/a) - x*x*y/(b + x*x)", "y*(x*x/(b + x*x) - c/6)"),
    "Leslie-Gower": ("ode", "x*(1 - x/9) - a*x*y/(b/4 + x)", "c/20*y*(1 - 2*y/x)"),
    "competition": ("ode", "x*(1 - x - a*y)", "c*y*(1 - y - b*x)"),
    "mutualism": ("ode", "x*(a*y/(1 + y) - x - 0.2)", "y*(c + b*x/(1 + x) - y)"),
    "Allee": ("ode", "x*(x - a/4)*(1 - x)"),
    "switched harvest": ("ode", "x*(1 - x) - a*x*(x > 1.2) + 0.1*x*y", "y*(b - y)"),
    "SEI": ("ode", "0.2 - a*x*z - 0.2*x", "a*x*z - b*y", "b*y - c*z"),
    "food chain": ("ode", "x*(3 - x - a*y)", "y*(a*x - 0.3 - y/2 - b*z)", "z*(b*y - c/8 - z/2)"),
    "Ricker pair": ("map", "x*exp(a*(1 - x) - y*c/4)", "y*exp(b*(1 - y) - x/3)"),
    "host-parasitoid": ("map", "x*exp(a*(1 - x/2) - y)", "b*x*(1 - exp(-y))"),
    "logistic maps": ("map", "x*(a - x + y*c/9)", "y*(b - y)"),
}


def rescaled(kind, texts, values, units, time=1.0):
    """The model with each variable, and a flow's time, counted in other units."""
    unit = dict(zip("xyz", units, strict=False))
    inner = (re.sub(r"\b[xyz]\b", lambda m: f"({m[0]}/{unit[m[0]]})", text) for text in texts)
    factors = [size * (time if kind == "ode" else 1) for size in units]
    equations = {name: f"{k}*({text})" for name, k, text in zip(unit, factors, inner, strict=True)}
    return model(equations, tuple(units), kind=kind, **values)


def rates_of(equations, values, names="xyz"):
    return lambda states: np.array(
        [
            eval(text, {"exp": np.exp, **values, **dict(zip(names, states, strict=False))})
            for text in equations
        ]
    )


def assert_falls(function, rates, is_map=False, samples=20_000):
    """At states scattered through the region, and more thickly just inside its edge."""
    P, point, rng = np.array(function.matrix), np.array(function.point)[:, None], np.random.default_rng(0)
    directions = rng.normal(size=(len(P), samples))
    radii = np.where(np.arange(samples) % 2, rng.uniform(1e-3, 1, samples), 1 - 1e-9)
    ball = directions / np.linalg.norm(directions, axis=0) * radii
    u = np.linalg.solve(np.linalg.cholesky(P).T, ball) * np.sqrt(2 * function.level)
    assert (point + u)[point[:, 0] > 0].min(initial=1) > 0
    u = u[:, (point + u >= 0).all(axis=0)]
    assert u.size
    if is_map:
        following = rates(point + u)
        assert following.min() >= 0 and (function.value(*following) < function.value(*(point + u))).all()
    else:
        assert ((P @ u) * rates(point + u)).sum(axis=0).max() < 0


def area(function):
    return function.level / np.sqrt(np.linalg.det(function.matrix))


@pytest.mark.quick_cases("logistic prey", "competition", "Ricker pair")
@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=5)
@given(data=st.data())
def test_v_falls_inside_every_level_in_any_units(family, data):
    kind, *texts = FAMILIES[family]
    values = {name: data.draw(sizes(0.2, 3)) for name in "abc" if re.search(rf"\b{name}\b", " ".join(texts))}
    *units, time = (data.draw(st.sampled_from([1.0, 1e7, 1e-7, 30.0])) for _ in range(len(texts) + 1))
    scenario, column = rescaled(kind, texts, values, units, time), np.array(units)[:, None]
    for e in equilibria(scenario):
        if e.type in ("stable node", "stable focus") and not e.sliding:
            function = lyapunov(scenario, e.label)
            assert_falls(function, lambda s: column * rates_of(texts, values)(s / column), kind == "map")


def test_v_falls_beside_a_narrow_rise():
    scenario = hard_case("lyapunov-level")
    function, rates = lyapunov(scenario), rates_of(scenario.model.equations, scenario.parameters)
    assert_falls(function, rates, samples=400_000)


def test_a_bump_too_narrow_for_any_sampling_is_left_outside():
    bump = "9*exp(-((x - 1.3)^2 + (y - 1.21)^2)/1e-8)"
    function = lyapunov(model({"x": f"x*(1 - x + {bump})", "y": "y*(1 - y)"}, window=[(0.9, 1.1)] * 2))
    assert 0.99 < function.level / function.value(1.3, 1.21) < 1


@pytest.mark.parametrize("units", [(1e4, 1.0), (1e-7, 1e7), (1.0, 300.0)])
@pytest.mark.parametrize("family", ["logistic prey", "Holling II", "competition", "Ricker pair"])
def test_the_region_is_as_large_in_unlike_units(family, units):
    kind, *texts = FAMILIES[family]
    values = {"a": 0.9, "b": 0.7, "c": 1.1}
    like, unlike = (lyapunov(rescaled(kind, texts, values, sizes)) for sizes in ((1.0, 1.0), units))
    assert area(unlike) / np.prod(units) > 0.8 * area(like)


def test_head_counts_beside_densities_keep_their_region():
    unlike = lyapunov(hard_case("lyapunov-unlike-units"))
    like = lyapunov(hard_case("lyapunov-unlike-units", K=4, h=0.5, c=1))
    assert area(unlike) / 1e4 > 0.8 * area(like)
    (focus,) = (e for e in equilibria(hard_case("lyapunov-unlike-units")) if e.stable)
    J, P = np.array(focus.jacobian), np.array(unlike.matrix)
    assert (J.T @ P + P @ J) * np.outer(unlike.units, unlike.units) == approx(-2 * np.eye(2), abs=1e-9)


def test_one_variables_region_reaches_the_threshold():
    function = lyapunov(model({"x": "x*(x - 0.4)*(1 - x)"}))
    assert function.outline((0,))[:, 0] == approx([0.4, 1.6], abs=1e-5)


@pytest.mark.long_cases("16")
@pytest.mark.parametrize("count", [6, 16])
def test_many_competitors_have_a_region(count):
    names = [f"n{i}" for i in range(count)]
    equations = {name: f"0.1 + {name}*(1 - {name} - 0.3*{names[i - 1]})" for i, name in enumerate(names)}
    function = lyapunov(model(equations, window=[(0.5, 1.2)] * count))
    assert_falls(function, rates_of(equations.values(), {}, names))
    assert np.ptp(function.outline()[:, 0]) > 0.3


def test_v_takes_a_value_for_each_variable():
    function = lyapunov(load("mortal-harvested"), "E2")
    assert function.value(y=3.1, x=function.point[0]) == approx(41.7016003 * 0.01 / 2)
    with pytest.raises(InputError, match="2, not 3"):
        function.value(1, 2, 3)
