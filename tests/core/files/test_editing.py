"""The editor's text."""

import math

import pytest
from pytest import approx

from commensal.core import load
from commensal.core.files.catalog import MODEL_IDS, from_toml
from commensal.core.files.editing import LineError, equation_lines, with_equations
from commensal.core.files.starts import following_scale


def typed(text, model="basic"):
    return with_equations(load(model), text)


def added(line, scenario):
    return with_equations(scenario, "\n".join([*equation_lines(scenario.model), line]))


@pytest.mark.parametrize("id", MODEL_IDS)
def test_text_that_was_not_changed_changes_nothing(id):
    assert added("", load(id)) == load(id)


@pytest.mark.parametrize(
    "text",
    [
        "x' = r*x*(1 - x/K)\nK = 10\nr = 1/2\nx(0) = 5",
        "x(0) = K/2\nK = 10, r = 0,5\n\ndx/dt = r*x*(1 - x/K)  # logistic\n",
        "x'(t) = r*x(t)*(1 - x(t)/K); K = 10^1; r = .5; x(0) = 5;",
        "```\npar r=0.5, K=10\ninit x=5\nx'=r*x*(1-x/K)\ndone",
    ],
)
def test_a_number_gives_a_parameter_and_x_0_a_start(text):
    scenario = typed(text)
    assert (scenario.parameters, scenario.start, scenario.notes) == ({"r": 0.5, "K": 10}, (5,), ())
    assert scenario.set(K=4).field().rates.at([2.0]) == approx([0.5])


@pytest.mark.parametrize(
    "text", ["x(t+1) = 3x(t)(1 - x(t))", "x[n+1] = 3x[n]*(1 - x[n])", "x(n+1) = 3x(1 - x)"]
)
def test_a_map_may_be_written_as_in_a_textbook(text):
    scenario = typed(text)
    assert (scenario.model.kind, scenario.parameters) == ("map", {})
    assert scenario.field().rates.at([0.2], 9.0) == approx([0.48])


def test_values_alone_leave_a_built_in_model_as_it_is():
    assert added("a1 = 2\nN2(0) = 3", load("basic")) == load("basic", a1=2, N2=3)


def test_a_constant_that_a_file_defines_stays_a_definition_until_it_is_changed():
    scenario = from_toml('[equations]\nx = "w - x"\n[definitions]\nw = "2*pi"', "m")
    assert added("y' = -y", scenario).parameters == {}
    assert with_equations(scenario, "x' = w - x\nw = 3*pi").parameters == {"w": 3 * math.pi}


def test_a_start_that_was_never_set_follows_the_scale_and_one_that_was_stays():
    scenario = typed("x' = x*(1 - x/K)\ny' = y*(1 - y/L)\ny(0) = 0.5")
    assert scenario.start == (0.5, 0.5)
    assert following_scale(scenario.set(K=2e7, L=2e7)).start == (1e7, 0.5)
    assert following_scale(scenario.set(K=2e7, x=0.5)).start == (0.5, 0.5)
    assert added("K = 2e-7", scenario).start == (1e-7, 0.5)


def test_a_new_variable_leaves_the_old_ones_their_starts_meanings_and_harvests():
    scenario = added("y' = y*(1 - y/L)\nL = 4000", load("harvested-stock", x=70))
    assert (scenario.start, scenario.model.species) == ((70, 2000), ("the stock", "y"))
    assert (scenario.model.id, scenario.model.harvests) == ("harvested-stock (edited)", ["H"])


def test_an_equation_in_other_units_does_not_inherit_the_old_start():
    assert typed("x' = x*(1 - x/K)\nK = 2e6", "harvested-stock").start == (1e6,)


def test_another_system_in_the_same_letters_is_not_called_prey_and_predator():
    assert typed("x' = -p*y\ny' = x", "rosenzweig-macarthur").model.species == ("x", "y")


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("\n".join(f"x{i}' = 1" for i in range(17)), (16, 0), "at most 16 variables"),
        ("x' = 1\nx = 5", (1, 0), r"write x\(0\)"),
        ("x' = 1\ny(0) = 5", (1, 0), "no equation"),
        ("x' = 1\nx(0) = many", (1, 7), "'many' is not a known name"),
        ("x' = K\nK = 1,000", (1, 0), "ambiguous"),
        ("x' = 1; y' = 2 $", (0, 15), r"\$"),
        ("x' = 1\ny(t+1) = 1", (1, 0), "every equation"),
        ("x' = ½r", (0, 5), "not a known name"),
        ("K = 10", (0, 0), "needs an equation"),
    ],
    ids=range(9),
)
def test_a_mistake_has_its_place_and_its_cause(text, place, message):
    with pytest.raises(LineError, match=message) as caught:
        typed(text)
    assert (caught.value.line, caught.value.column) == place


def test_a_rate_written_as_a_quantity_gets_a_hint():
    scenario = with_equations(load("seir"), "S' = -S*I\nI' = S*I - I\ndR = I")
    assert any("write R' = " in note for note in scenario.notes)
