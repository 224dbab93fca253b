"""XPPAUT files as people write them."""

import math
from pathlib import Path

import pytest
from pytest import approx

from commensal.core import InputError, equilibria, load, save, simulate
from commensal.core.files.xpp import read_ode

EPIDEMIC = """s'=mu-b*s*i-mu*s
i'=b*s*i-(g+mu)*i
par b=4,g=0.9,mu=0.1
init s=0.3,i=0.01
@ xp=s,yp=i,xlo=0.1,xhi=0.5,ylo=-0.01,yhi=0.2
"""


@pytest.mark.parametrize(
    "text",
    [
        "% a comment\npar a=2\nx'=a",
        "%%%%%\n// more\n; and more\npar a=2 % the rate\nx'=a",
        "-------\npar a=2\n=== equations ===\nx'=a",
        "par a=2;\nx'=a;",
        "par b=1\\\n a=1\nx'=a+b",
        "```xpp\nx'=2\n```",
        "par b=1\\\nrate=1,ha\\\n lf=2\nx'=ra\\\n te*half",
        "x'=2\nend",
        "x'=2\ndo\nanything=(",
        "x'=2\nDONE.\nanything=(",
    ],
)
def test_the_habits_of_other_languages_are_read_without_fuss(text):
    scenario = read_ode(text, "m")
    assert (scenario.field().rates.at([0.0]), scenario.notes) == ((2,), ())


def test_a_line_of_prose_is_skipped_with_a_note_but_a_stray_term_is_refused():
    assert "'the model' (line 1)" in read_ode("the model\nx'=1", "m").notes[0]
    with pytest.raises(InputError, match="Line 2: '- x' is not an equation"):
        read_ode("x'=1\n- x", "m")


@pytest.mark.parametrize("line", ["@ total = 3", "@total=3", "@ total=6/2"])
def test_an_option_that_xppaut_would_miss_is_read_with_a_note(line):
    scenario = read_ode(f"x'=1\n{line}", "m")
    assert scenario.horizon == 3 and scenario.notes[0].startswith("Line 2:") and "XPPAUT" in scenario.notes[0]


def test_a_seventeenth_variable_is_refused_on_its_line():
    lines = [f"x{i}'=1" for i in range(5000)]
    assert len(read_ode("\n".join(lines[:16]), "m").start) == 16
    with pytest.raises(InputError, match=r"Line 17: x16 .*at most 16 variables"):
        read_ode("\n".join(lines), "m")


def test_a_value_of_a_million_digits_is_refused_and_does_not_hang():
    with pytest.raises(InputError, match="Line 2: a must be a finite number"):
        read_ode("x'=a\npar a=" + "1" * 999_000 + "x", "m")


def test_each_aux_is_a_named_quantity_that_survives_saving():
    text = "x'=-x\ninit x=1\nw=3*x\na z=2*X\naux P.E.=x^2\naux w=w\naux x=x+t\n@ total=1"
    save(read_ode(text, "m"), "m.toml")
    x = math.exp(-1)
    last = {name: values[-1] for name, values in simulate(load("m.toml")).quantities.items()}
    assert last == approx({"z": 2 * x, "P_E": x * x, "w": 3 * x, "x_aux": x + 1})


def test_an_aux_that_cannot_be_read_is_skipped_with_its_reason():
    scenario = read_ode("x'=-x\naux late=besselj(0,x)\naux twice=2*x", "m")
    assert scenario.model.quantities == ("twice",)
    assert "aux 'late' (line 2: the function besselj" in scenario.notes[0]


def test_time_starts_where_t0_says():
    scenario = read_ode("x'=t\n@ t0=-3,total=1", "m")
    assert simulate(scenario).final == approx([-2.5])
    assert "t0" in scenario.notes[0]


def test_a_plot_range_is_shown_but_does_not_limit_the_search_even_after_saving():
    scenario = read_ode(EPIDEMIC, "m")
    save(scenario, "m.toml")
    for opened in (scenario, load("m.toml")):
        assert opened.window.ranges == ((0.1, 0.5), (-0.01, 0.2)) and opened.model.nonnegative
        assert [value for e in equilibria(opened) for value in e.point] == approx([0.25, 0.075, 1, 0])


def test_a_window_that_the_user_gives_still_limits_the_search():
    assert len(equilibria(read_ode(EPIDEMIC, "m").configure(window=((0.1, 0.5), (0, 0.3))))) == 1


def test_a_plot_range_that_makes_no_sense_is_left_out():
    scenario = read_ode(EPIDEMIC + "@ xhi=0", "m")
    assert scenario.window is None and "xhi" in scenario.notes[0]


@pytest.mark.parametrize(
    ("text", "populations"),
    [
        (EPIDEMIC, True),
        ("x'=x*(1-x)-x*y/(x+y)\ny'=y*(x-1)", True),
        ("j'=2*a-j\na'=j-a^2", True),
        ("x'=1+sin(t)-x", True),
        ("x(t+1)=x*exp(2*(1-x))", True),
        ("x'=x*(1-x)\ninit x=-1", False),
        ("x'=x*(1-x)-0.1", False),
        ("x'=y\ny'=-x", False),
        ("x'=sin(t)-x", False),
        ("x(t+1)=-x/2", False),
        ("x(t+1)=x*(5-x)", False),
        ("x(t+1)=3.7*x*(1-x)\ninit x=.2", True),
        ("x(t+1)=4*x*(1-x)\ninit x=.2", True),
        ("x(t+1)=4.01*x*(1-x)\ninit x=.2", False),
        ("x(t+1)=3.7*x*(1-x)\ninit x=1.2", False),
        ("x(t+1)=2.1*x*(1-y)\ny(t+1)=x\ninit x=.2,y=.1", True),
        ("x(t+1)=1-x/2\ninit x=.2", False),
    ],
    ids=range(17),
)
def test_variables_are_populations_if_the_equations_and_the_start_keep_them_so(text, populations):
    save(read_ode(text, "m"), "m.toml")
    assert read_ode(text, "m").model.nonnegative == load("m.toml").model.nonnegative == populations


def test_they_stop_being_populations_when_a_value_lets_them_go_negative():
    Path("m.ode").write_text("x'=a-x\npar a=1\n@ total=40")
    assert load("m.ode").model.nonnegative
    assert simulate(load("m.ode", a=-2)).final == approx([-2])
    assert load("m.ode", x=-1).start == (-1,)
    Path("m.ode").write_text("x(t+1)=r*x*(1-x)\npar r=3\ninit x=.5\n@ total=2")
    assert simulate(load("m.ode", r=5)).final == approx([5 * 1.25 * (1 - 1.25)])
    assert simulate(load("m.ode", x=2)).final == approx([3 * -6 * 7])


def test_a_map_counted_by_n_is_told_how_to_write_it():
    with pytest.raises(InputError, match=r"Line 2: .* write x\(t\+1\)"):
        read_ode("par r=2\nx(n+1)=r*x*(1-x)", "m")
