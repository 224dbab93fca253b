import re
import subprocess
import sys
from pathlib import Path

import pytest

from commensal import core
from commensal.core import InputError, load


def test_using_the_core_loads_numpy_alone():
    code = """
import sys
before = set(sys.modules)
import commensal.core as core
core.simulate(core.load("harvested-both")), core.equilibria(core.load("allee"))
print(*sorted({name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names))
print("commensal.tui" in sys.modules)
"""
    loaded, has_ui = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert {name for name in loaded.split() if not name.startswith("_")} == {"commensal", "numpy"}
    assert has_ui == "False"


def test_every_public_name_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "library.md").read_text()
    assert [name for name in core.__all__ if f"`{name}" not in manual] == []


def test_the_readme_example_prints_the_published_values(capsys):
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert "4.4927687" in printed and "3.8888888" in printed


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        ("harvested-bot", {}, "Did you mean harvested-both"),
        ("harvested-both", {"H3": 1}, "Did you mean H"),
        ("harvested-both", {"H1": -1}, "H1 can't be negative"),
        ("harvested-both", {"N1": -1}, "N1 is a population"),
        ("harvested-both", {"a11": 0}, "a11 must be positive"),
        ("harvested-both", {"H1": float("nan")}, "H1 must be a finite number"),
        ("harvested-both", {"H1": "1e999"}, "H1 must be a finite number"),
        ("harvested-both", {"H1": "1/0"}, "divides by zero"),
        ("harvested-both", {"H1": "1,000"}, "ambiguous"),
        ("harvested-both", {"H1": 1, "h1": 1}, "two forms of one quantity"),
    ],
)
def test_bad_input_names_its_cause(model, values, message):
    with pytest.raises(InputError, match=message):
        load(model, **values)


@pytest.mark.parametrize(
    ("text", "value"), [("0.5", 0.5), ("1e-3", 0.001), ("1/4", 0.25), ("0,5", 0.5), (" 2 ", 2)]
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert load("harvested-both", H1=text).parameters["H1"] == value


@pytest.mark.parametrize("values", [{"h1": 0.5, "a11": 2}, {"a11": 2, "h1": 0.5}])
def test_raw_rates_convert_in_any_order_and_say_so(values):
    scenario = load("harvested-both", **values)
    assert scenario.parameters["H1"] == 0.25
    assert scenario.notes == ("h1=0.5 sets H1=0.25",)


def test_scaled_parameters_convert_to_raw_rates():
    assert load("basic", a11=0.5, k1=3).parameters["a1"] == 1.5


@pytest.mark.parametrize(
    ("model", "settings"), [("discrete", {"until": 2e7}), ("basic", {"until": 1e6, "method": "rk4"})]
)
def test_more_than_ten_million_steps_are_refused(model, settings):
    with pytest.raises(InputError, match="more than 1e7"):
        load(model).configure(**settings)
