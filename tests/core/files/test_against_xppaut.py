"""Debian's xppaut as a peer, on the examples that it ships and on the corners of its grammar."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from commensal.core import InputError, load, simulate
from tests.support import DATA
from tests.terminal import HANG
from tests.tools import missing, tool

FOLDER = Path("/usr/share/doc/xppaut")
EXAMPLES = {str(path.relative_to(FOLDER)): path for path in sorted(FOLDER.glob("**/*.ode"))}
# Arrays, tables, noise and integrals, found without the reader under test.
BEYOND_US = re.compile(
    r"\[\d+\.\.|^(tab|wiener|markov|volt)\w* |\b(ran|normal|gill)\(|\bint[\[{]", re.I | re.M
)
EQUATION = re.compile(r"^\s*(\w+'|d\w+/dt|\w+\(t\+1\))\s*=", re.I | re.M)
END = re.compile(r"^d(one)?\s*$", re.I | re.M)
STEPS = 100_000
# Of each column's largest value. XPPAUT keeps its results in single precision.
TOLERANCE = 1e-5
# With a delay, XPPAUT's error is of first order: it falls fivefold with five times the steps.
DELAYED_TOLERANCE = 1e-3

# Files that are refused all the same, with words from the message.
REFUSED = {
    **dict.fromkeys(("dae", "dae_ex1", "dae_ex2", "dae_ex3"), "an algebraic equation"),
    **dict.fromkeys(("minode", "testdll", "tstdll", "ppdll"), "exporting to a library"),
    **dict.fromkeys(("pHtools_ml", "pHtools_sillen", "pHtools_simple"), "the pHtools module"),
}
# Chaos parts any two solvers in the end, so these are compared up to an earlier time than their own.
CHAOTIC = {"doubpend": 10, "idoubpend": 10, "geisel": 30, "lorenz": 10, "lor2": 10, "third": 50}
# Where that many Runge–Kutta steps are not fine enough: the first is stiff, and the second's forcing jumps.
CVODE = ("fieldnoy", "wcstim")
# These bounce off a wall, and need five times the steps.
BOUNCING = ("duck", "duckx")


def code(path):
    return re.sub(r"^\s*#.*", "", END.split(path.read_text("latin-1"))[0], flags=re.M)


def is_plain(path):
    return not BEYOND_US.search(code(path)) and len(EQUATION.findall(code(path))) <= 16


def xppaut(text, options):
    """Its rows of time, the variables and each aux."""
    Path("peer.ode").write_text(f"# peer\n{text}\n@ {options},bound=1e30,maxstor=50000\ndone\n", "latin-1")
    command = [tool("xppaut"), "peer.ode", "-silent"]
    subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=HANG)
    return np.loadtxt("output.dat", ndmin=2)


def test_the_examples_are_there():
    if not EXAMPLES:
        missing("xppaut's folder of examples")
    assert sum(map(is_plain, EXAMPLES.values())) >= 50


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [name for name, path in EXAMPLES.items() if is_plain(path) and path.stem not in REFUSED]
)
def test_an_example_opens_and_runs_as_it_does_in_xppaut(name):
    path = EXAMPLES[name]
    scenario = load(path)
    until = CHAOTIC.get(path.stem, scenario.horizon)
    steps = 5 * STEPS if path.stem in BOUNCING else STEPS
    tolerance = DELAYED_TOLERANCE if scenario.model.system.lags else TOLERANCE
    method = f"meth=rungekutta,dt={until / steps!r},njmp={steps // 100}"
    if path.stem in CVODE:
        method = f"meth=cvode,tol=1e-11,atol=1e-11,dt={until / 10_000!r},njmp=1"
    elif scenario.model.kind == "map":
        method = "meth=discrete,njmp=1"
    # Left out are the choice of columns, further parameter sets, and the wrapping of angles.
    text = re.sub(r"^(only|set) (.*\\\n)*.*|fold=\w+", "", code(path), flags=re.M)
    rows = xppaut(text, f"total={until!r},transient=0,{method}")
    assert rows[-1, 0] - rows[0, 0] == approx(until, rel=1e-6)
    count, labels = len(scenario.start), re.findall(r"^aux\s+(\S+?)\s*=", text, re.I | re.M)
    assert rows.shape[1] == 1 + count + len(labels)
    for row in (len(rows) // 5, len(rows) - 1):
        run = simulate(scenario.configure(until=until * row / (len(rows) - 1)))
        names = [re.sub(r"\W+", "_", label).strip("_") for label in labels]
        extra = [
            run.quantities.get(f"{name}_aux", run.quantities.get(name))[-1] if np.ptp(column) else column[0]
            for name, column in zip(names, rows[:, 1 + count :].T, strict=True)
        ]  # an aux that never changes is no quantity
        sizes = abs(rows[:, 1:]).max(axis=0)
        assert (abs([*run.final, *extra] - rows[row, 1:]) <= tolerance * sizes).all(), (run.final, rows[row])


@pytest.mark.parametrize(
    "name", [name for name, path in EXAMPLES.items() if not is_plain(path) or path.stem in REFUSED]
)
def test_any_other_example_is_refused_with_its_line_and_its_cause(name):
    cause = REFUSED.get(EXAMPLES[name].stem, "(not supported|at most 16 variables)")
    with pytest.raises(InputError, match=rf"Line \d+.*{cause}"):
        load(EXAMPLES[name])


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"x'={formula}"
            for formula in """not(2)<3 not(0)<3 not(0)*3 not(2)^0 not(1)|1 2*(not(0)) -2^2 2^3^2 1-2<0 2*3<4
            1<2*3 2^2<3 1&2+3 heav(0) sign(0) mod(-7,3) mod(7,-3) flr(-1.5) erfc(6) log(10) atan2(1,2)
            if(0)then(2)else(3)*2""".split()  # noqa: SIM905
        ),
        "% a comment\n-----\nx'=1",
        "par a=2; b=3;\nx'=a+b",
        "par b=1\\\n a=2\nx'=a+b",
        "x'=1\\\n2",
        "x'=1\nend\ny'=2",
        "x'=w\nw=3",
        "w=v+1\n!v=3\nx'=w",
        "f(t)=t+1\nx'=f(2)",
    ],
)
def test_a_corner_of_the_grammar_means_what_it_does_in_xppaut(text):
    Path("m.ode").write_text(text)
    scenario = load("m.ode")
    one_step = xppaut(text, "meth=euler,total=1,dt=1")[-1, 1:]
    assert scenario.field().rates.at(scenario.start) == approx(one_step, rel=1e-6, abs=0)
    assert not scenario.notes


@pytest.mark.parametrize(
    ("text", "ours", "theirs"),
    [
        ("par a=1/2\nx'=a", 0.5, 1),
        ("par a=1,5\nx'=a", 1.5, 1),
        ("par a=2*pi\nx'=a", 2 * np.pi, 2),
        ("par a= 2\nx'=a", 2, 0),
        ("param x(0)=3\nx'=0", 3, 0),
        ("par a=3\nx(0)=a\nx'=0", 3, 0),
        ("w=v+1\nv=3\nx'=w", 4, 1),
        ("f(u)=u+v\nw=f(1)\nv=3\nx'=w", 4, 1),
        ("x'=-not(0)", -1, 1),
    ],
)
def test_where_xppaut_reads_something_else_there_is_a_note(text, ours, theirs):
    Path("m.ode").write_text(f"{text}\n@ total=1")
    scenario = load("m.ode")
    assert simulate(scenario).final == approx([ours])
    assert xppaut(text, "meth=euler,total=1,dt=1")[-1, 1] == approx(theirs)
    assert re.fullmatch(r"Line [12]: .*XPPAUT.*", *scenario.notes)


# Each of these files starts with what XPPAUT gives. Where ours differs, the words are from the note.
EVENTS_AND_PASTS = {
    **dict.fromkeys(sorted(path.stem for path in (DATA / "xppaut").glob("*.ode")), ""),
    "global-function-old-value": "f reads x from before the event",
    "global-in-map": "XPPAUT interpolates",
}


@pytest.mark.parametrize(("name", "words"), EVENTS_AND_PASTS.items())
def test_an_event_or_a_past_runs_as_in_xppaut_or_has_a_note(name, words):
    path = DATA / "xppaut" / f"{name}.ode"
    scenario, theirs = load(path), xppaut(code(path), "njmp=10" if name == "global-mod-missed" else "njmp=1")
    # XPPAUT places an event only to its step of 0.000737, and may end that far short of the horizon.
    agrees = simulate(scenario).final == approx(theirs[-1, 1:], abs=0.01)
    notes = [note for note in scenario.notes if note.startswith("Line")]
    assert (agrees, len(notes)) == ((False, 1) if words else (True, 0))
    assert all(words in note for note in notes)
