"""R0 by the next-generation matrix, beside the textbooks' formulas."""

import math

import pytest

from commensal.core import ComputationError, load, sensitivity
from commensal.core.ecology import r0_words
from commensal.core.ecology.reproduction import infected_indices, next_generation
from tests.support import model

b, g, m, s, p, q = 0.7, 0.2, 0.05, 0.3, 0.4, 0.15
VALUES = {"b": b, "g": g, "m": m, "s": s, "p": p, "q": q}
BIRTHS = "m - b*S*I - m*S"


def r0(equations, infected, **options):
    scenario = model(equations, **VALUES, **options)
    return next_generation(scenario, infected_indices(scenario, infected.split())).r0


@pytest.mark.parametrize(
    ("equations", "infected", "expected"),
    [
        ({"S": BIRTHS, "I": "I*(b*S - g - m)"}, "I", b / (g + m)),
        ({"I": "b*I*(1 - I) - g*I"}, "I", b / g),
        ({"I": "(b - g)*I - b*I^2"}, "I", b / g),
        ({"S": "m - b*S*I/(1 + I) - m*S", "I": "-(g + m)*I + b*S*I/(1 + I)"}, "I", b / (g + m)),
        ({"S": "m - b*S*I - m*S - p*m*I", "I": "b*S*I + p*m*I - (g + m)*I"}, "I", (b + p * m) / (g + m)),
        (
            {"S": "m - b*S*I - (m + q)*S", "V": "q*S - p*b*V*I - m*V", "I": "b*(S + p*V)*I - g*I"},
            "I",
            b * (m + p * q) / (m + q) / g,
        ),
        # Relapse is a transition, though it returns to where new infections enter.
        (
            {"S": BIRTHS, "E": "b*S*I + q*I - (s + m)*E", "I": "s*E - (g + q)*I"},
            "E I",
            b * s / ((s + m) * (g + q) - s * q),
        ),
        (
            {
                "S": "m - b*S*(I + q*A) - m*S",
                "E": "b*S*(I + q*A) - s*E",
                "I": "p*s*E - g*I",
                "A": "(1 - p)*s*E - m*A",
            },
            "E I A",
            b * (p / g + q * (1 - p) / m),
        ),
        ({"S": "m - b*S*W - m*S", "I": "b*S*W - g*I", "W": "q*I - s*W"}, "I W", b * q / (g * s)),
        ({"x": "b*y - b*x*y - g*x", "y": "p*x - p*x*y - m*y"}, "x y", math.sqrt(b * p / (g * m))),
        ({"S": "m - b*S*I - p*S*J - m*S", "I": "b*S*I - g*I", "J": "p*S*J - m*J"}, "I J", p / m),
    ],
)
def test_r0_is_the_textbooks(equations, infected, expected):
    assert r0(equations, infected) == pytest.approx(expected)


def test_in_a_map_survival_is_a_transition():
    equations = {
        "S": "m + (1 - m)*S*exp(-b*I)",
        "E": "(1 - m)*S*(1 - exp(-b*I)) + (1 - s)*E",
        "I": "s*E + p*I",
    }
    assert r0(equations, "E I", kind="map") == pytest.approx((1 - m) * b / (1 - p))


def test_a_closed_population_is_taken_as_wholly_susceptible():
    closed = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}
    assert r0(closed, "I", start=(7, 2, 1)) == pytest.approx(10 * b / g)
    found = sensitivity(model(closed, b=b, g=g), infected=["I"])
    assert found.label is None and found.elasticities == {"r0": pytest.approx({"b": 1, "g": -1})}


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ({"S": "m - m*S", "I": "-g*I"}, "no term"),
        ({"S": BIRTHS, "I": "b*S*I + q - g*I"}, "no equilibrium without I"),
        ({"S": BIRTHS, "I": "b*S*I - g*I^2"}, "would not die away"),
    ],
)
def test_where_the_method_fails_it_says_why(equations, words):
    with pytest.raises(ComputationError, match=words):
        r0(equations, "I")


def test_the_words_are_only_for_a_model_that_names_its_infected():
    assert (r0_words(load("seir")), r0_words(load("basic"))) == ("R0 = 2.525", "")


def test_an_infected_variable_that_was_left_out_is_suggested():
    equations = {"S": "L - b*S*I - S", "E": "b*S*I - a*E", "I": "k*E - I"}
    with pytest.raises(ComputationError, match=r"also in I, say so: --infected E I\."):
        next_generation(model(equations, L=1, b=2, a=0.5, k=0.4), (1,))
