import errno
import os
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from commensal.core import InputError, equilibria, load, save
from commensal.core.files.catalog import MODEL_IDS
from commensal.core.files.xpp import read_ode
from tests.support import DATA

TOML = """name = "Café"
[equations]
x = "x*(a - x)"
y = "y*(1 - y)"
[parameters]
a = 0.5
"""
ODE = """# a model
par a=0.5, B = 2 c=3
number n=4
init x=0.25
Y(0)=-1
x'=f(X)*b + w
dy/dt=if(x>1)then(1)else(-1)*heav(y) + mod(7,n)
f(u)=u*a
w=v+1
v=log(exp(c))
aux z=x+y
@ total=30, xp=x, yp=y, xlo=-1, xhi=2, ylo=-3, yhi=4
done
this is never read
"""


def contents(scenario):
    model = scenario.model
    settings = scenario.starts, scenario.horizon, scenario.window, scenario.method, scenario.step
    return (
        model.equations,
        model.kind,
        model.nonnegative,
        model.species,
        model.parameters,
        model.harvests,
        scenario.values,
        settings,
    )


def test_a_file_of_format_1_opens_whole():
    scenario = load(DATA / "format-1.toml")
    assert scenario.parameters == {"a": 0.5, "β": 2, "K": 3}
    assert scenario.starts == ((0.2, 0.1), (2, 0.25), (0.1, 3))
    assert (scenario.horizon, scenario.method, scenario.step) == (12.5, "rk4", 0.02)
    assert (scenario.window.x, scenario.window.y) == ((0, 3), (0, 4))
    assert (scenario.model.title, scenario.model.species[0]) == (
        "Saturating benefit, β form",
        "the commensal",
    )
    assert scenario.model.parameter("K").meaning == "host capacity"
    assert equilibria(scenario)[-1].point == approx((0.5 + 2 * 3 / 4, 3))


def test_a_built_in_file_of_format_1_opens_whole():
    assert load(DATA / "format-1-built-in.toml") == load("harvested-both", "commensal-first")


@pytest.mark.parametrize("source", [*MODEL_IDS, DATA / "format-1.toml"])
def test_what_is_saved_is_what_opens(source):
    count = len(load(source).start)
    scenario = load(source).configure(until=7, window=((0, 1 / 3), (0.1, 9), (2, 3), (0, 5))[:count])
    scenario = replace(
        scenario,
        starts=((1 / 7, 1e-300, 0.0, 1.0)[:count], (2.0, 3.0, 4.0, 5.0)[:count]),
        values=tuple(v / 3 for v in scenario.values),
    )
    save(scenario, "saved.toml")
    assert contents(load("saved.toml")) == contents(scenario)


def test_an_ode_file_survives_saving():
    scenario = read_ode(ODE.replace("+ w", "+ 2^3^2"), "m")
    save(scenario, "saved.toml")
    assert load("saved.toml").field().rates.at((2.0, 1.0)) == approx((66, 4))


@pytest.mark.parametrize(
    "data",
    [
        TOML.encode("utf-8-sig"),
        TOML.encode("utf-16"),
        f"```toml\n{TOML}```".encode(),
        TOML.encode("utf-16-be"),
        TOML.encode("cp1252"),
        TOML.replace("\n", "\r\n").encode(),
        TOML.replace('= "', "= “").replace('"', "”").encode(),
        TOML.replace("[parameters]", "[Parameters]").replace("name", "NAME").encode(),
        TOML.replace("0.5", '"0,5"').encode(),
        TOML.replace("0.5", "0,5").encode(),
    ],
)
def test_files_read_the_same_however_they_were_saved(data):
    Path("m.toml").write_bytes(data)
    scenario = load("m.toml")
    assert (scenario.model.title, scenario.parameters) == ("Café", {"a": 0.5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML.replace("[parameters]", "[paramters]"), "Did you mean parameters"),
        ("format = 4\nnovelty = 1\n" + TOML, "newer than format 3"),
        (TOML + "[start]\nz = 1", "'z'"),
        ("[equations]\n" + "".join(f'x{i} = "1"\n' for i in range(17)), "1 to 16 variables, and this has 17"),
        (TOML + "#" * 1_000_001, "larger than 1 MB"),
        ("", "needs either"),
    ],
    ids=range(6),
)
def test_a_faulty_file_is_refused_with_its_cause(text, message):
    Path("m.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load("m.toml")


def test_a_full_disk_leaves_the_old_file_and_no_litter(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("m.toml").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save(load("basic"), "m.toml")
    assert (os.listdir(), Path("m.toml").read_text()) == (["m.toml"], "old")


def test_xppaut_syntax_is_read():
    scenario = read_ode(ODE, "m")
    assert list(scenario.parameters.values()) == [0.5, 2, 3, 4]
    assert (scenario.start, scenario.horizon, scenario.window.y) == ((0.25, -1), 30, (-3, 4))
    assert scenario.field().rates.at((2.0, 1.0)) == approx((2 * 0.5 * 2 + 4, 1 + 3))
    assert "z" in scenario.model.quantities


@pytest.mark.parametrize(
    "text", ["x(t+1)=y\ny(t+1)=x", "x'=y\ny'=x\n@ meth=disc", "x'=y\ny'=x\n@ METH=discrete"]
)
def test_xppaut_maps_are_maps(text):
    assert read_ode(text, "m").model.kind == "map"


def test_a_comment_after_a_parameter_adds_no_parameter():
    assert read_ode("p r=0.01 # changed in May\nx'=r*x\ny'=-y\nd", "m").parameters == {"r": 0.01}


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("y'=besselj(0,x)", "besselj is not supported"),
        ("y'=sum(0,3)of(i')", "sums"),
        ("y[1..3]'=1", "arrays"),
        ("%[1..3]", "arrays"),
        ("par a[1..3]=1", "arrays"),
        ("tabular w % 3 0 1 t", "table"),
        ("y'=x(t+1)", "future"),
        ("y'=delay(x,y)", "delay"),
        ("wiener w\ny'=w", "noise"),
    ],
)
def test_what_xppaut_can_do_and_we_cannot_is_refused_with_its_line(line, word):
    with pytest.raises(InputError, match=rf"[Ll]ine [23]\b.*\b{word}"):
        read_ode(f"x'=y\n{line}", "m")


def test_xppaut_options_that_are_not_used_are_named():
    assert "totl" in read_ode("x'=y\ny'=x\n@ totl=4", "m").notes[0]
    with pytest.raises(InputError, match="Line 3: a negative dt"):
        read_ode("x'=y\ny'=x\n@ dt=-0.01", "m")
