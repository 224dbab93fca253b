"""An equilibrium that is held on a threshold has eigenvalues only along it."""

import math

import pytest
from pytest import approx

from commensal.core import equilibria, fate
from tests.support import model

HARVESTED = "x*(1 - x) - 0.3*heav(x - 0.5)"


@pytest.mark.parametrize(
    ("equations", "along", "kind"),
    [
        ({"x": HARVESTED}, [], "stable node"),
        ({"x": HARVESTED, "y": "0.01*(x - y)"}, [-0.01], "stable node"),
        ({"x": HARVESTED, "y": "50*(x - y)"}, [-50], "stable node"),
        ({"x": HARVESTED, "y": "2*(y - x)"}, [2], "saddle"),
        ({"x": HARVESTED, "y": HARVESTED.replace("x", "y")}, [], "stable node"),
        # On x + y = 1, the difference x − y decays at the rate 2.
        ({"x": "2 - 2*x - 3*heav(x + y - 1)", "y": "2 - 2*y - 3*heav(x + y - 1)"}, [-2], "stable node"),
    ],
)
def test_the_rate_across_a_threshold_is_infinite_and_those_along_it_are_the_sliding_motions(
    equations, along, kind
):
    size = len(equations)
    scenario = model(equations, start=(0.2, 0.3)[:size])
    (held,) = (e for e in equilibria(scenario) if e.point == approx((0.5,) * size))
    across = size - len(along)
    assert (held.sliding, held.type, held.stable) == (True, kind, kind == "stable node")
    assert held.eigenvalues[:across] == (-math.inf,) * across and held.eigenvalues[across:] == approx(along)
    assert not held.stable or fate(scenario).point == approx(held.point)
