"""Whatever the readers are given, they answer with a model that saves whole or with a clear error."""

from contextlib import suppress
from pathlib import Path

from hypothesis import given, settings, strategies as st

from commensal.core import InputError, load, save
from commensal.core.files.catalog import from_ode, from_toml
from commensal.core.files.editing import equation_lines, with_equations
from tests.support import DATA
from tests.sweeps import sweep

TOML = """format = 2
period = 1
harvest = ["E"]
[equations]
x = "x*(K - x) - E*x"
y = "y*(x(t) - 1)"
z = "catch - erfc(z)"
[definitions]
catch = "E*x*season(t)"
"season(s)" = "1 + sin(2*pi*s)"
[parameters]
K = 20
E = 0.1
[start]
y = 2
"""
VIEW = TOML + "[view]\nx = [-1, 30]\ny = [0, 3]\nz = [0, 1]\n"
ODE = """% a model
par a=1/2, B = 2; c=3\\
 k=2*pi
param x(0)=0.25
Y(0)=a
-----
x'=f(X)*b + w + not(x)<3
dy/dt=if(x>1)then(1)else(-1)*heav(y) + mod(t,k)
f(u)=u*a
w=v+1
!v=log(exp(c))
aux P.E.=x+y
a w=w
@ total = 30, t0=1, xp=x, yp=y, xlo=-1, xhi=2, ylo=-3, yhi=4
end
"""
TYPED = """x' = r*x(t)*(1 - x/K) - g(x)*y
dy/dt = y*(g(x) - m*sin(t)); z'(t) = total - z
g(u) = u/(1 + u)
total = x + y
K = 10^2, r = 0,5
x(0) = K/2
"""
MAP = "x[n+1] = x[n]*exp(r - y(n))\ny(n+1) = x\npar r=2\ninit x=1"
PIECES = [
    *"=()[]{},.;'\"#%@!\\\n^*/-09extn ",
    *(
        "1e999",
        "1e-300",
        "nan",
        "(0)",
        "(t)",
        "..",
        "[[starts]]",
        "par ",
        "aux ",
        "not",
        "\ny'=",
        "\nperiod=",
    ),
]
MANY = 4 * settings.default.max_examples


@st.composite
def damaged(draw, *texts):
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        piece = draw(st.one_of(st.sampled_from(PIECES), st.text(max_size=3)))
        text = text[:at] + piece + text[at + draw(st.integers(0, 4)) :]
    return text


def rates(scenario):
    return repr(scenario.field().rates.at(scenario.start, 0.3))  # as text, since they may be NaN


def assert_whole(scenario):
    save(scenario, "again.toml")
    again = load("again.toml")
    for part in ("values", "starts", "horizon", "window", "search_window"):
        assert getattr(again, part) == getattr(scenario, part)
    for part in ("nonnegative", "harvests", "period", "quantities"):
        assert getattr(again.model, part) == getattr(scenario.model, part)
    retyped = with_equations(scenario, "\n".join(equation_lines(scenario.model)))
    assert rates(again) == rates(retyped) == rates(scenario)


def usable_or_refused(read, *arguments):
    """Any other exception fails the test."""
    scenario = None
    with suppress(InputError):
        scenario = read(*arguments)
    if scenario:
        assert_whole(scenario)


def test_the_samples_are_sound_before_they_are_damaged():
    for scenario in (from_toml(TOML, "m"), from_toml(VIEW, "m"), from_ode(ODE, "m")):
        assert_whole(scenario)
    for text in (TYPED, MAP):
        assert_whole(with_equations(load("basic"), text))


@sweep(
    damaged(TOML, VIEW, *((DATA / f"format-1{end}.toml").read_text() for end in ("", "-built-in"))),
    quick=60,
    long=MANY,
)
def test_any_damaged_toml_gives_a_model_or_a_clear_error(text):
    usable_or_refused(from_toml, text, "m")


@sweep(damaged(ODE), quick=30, long=MANY)
def test_any_damaged_ode_gives_a_model_or_a_clear_error(text):
    usable_or_refused(from_ode, text, "m")


@sweep(
    damaged(TYPED, MAP),
    st.sampled_from(["basic", "ricker", "food-chain", "harvested-stock"]),
    quick=60,
    long=MANY,
)
def test_any_damaged_typing_gives_a_model_or_a_clear_error(text, id):
    usable_or_refused(with_equations, load(id), text)


@given(st.sampled_from([TOML, ODE, ""]), st.binary(max_size=60), st.integers(0, 200))
def test_any_bytes_give_a_model_or_a_clear_error(text, data, at):
    path = Path("m.ode" if text is ODE else "m.toml")
    path.write_bytes(text.encode()[:at] + data + text.encode()[at:])
    usable_or_refused(load, path)
