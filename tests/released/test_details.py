"""What programs written against the releases rely on, beyond its recorded answers."""

import dataclasses
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import solve_continuous_lyapunov

from commensal import core
from commensal.tui.cli.main import main

# Each function's arguments, in their order.
SIGNATURES = {
    "load": "model preset",
    "save": "scenario path",
    "simulate": "scenario start",
    "fate": "scenario start",
    "linearize": "scenario at offset",
    "lyapunov": "scenario at",
    "bifurcate": "scenario vary span",
    "basins": "scenario grid window axes",
    "orbits": "scenario vary span samples peaks_of",
    "reproduce": "model",
    "cycles": "scenario thorough",
    "harvest": "scenario of",
    "regimes": "scenario first second grid",
    "bifurcation_curves": "scenario first second",
}
HASHABLE = ["equilibria(s)[0]", "lyapunov(s)", "harvest_limits(s)[0]", "reproduce('basic')[0]"]
WITH_ARRAYS = [
    "fate(s)",
    "simulate(s)",
    "harvest(s)",
    "cycles(load('rosenzweig-macarthur', K=8))[0]",
    "linearize(s)",
    "bifurcate(s, 'H1', (0, 6))",
    "basins(s, (3, 3))",
    "regimes(s, ('H1', (0, 6)), ('H2', (0, 5)), (3, 3))",
    "orbits(load('discrete'), 'a2', (1, 2.5), 3)",
]
EXIT_STATUS = {
    "analyze BASIC n1=2 --format JSON": 0,
    "--ascii analyze --window 0:3 0:3 competition a12=0,5": 0,
    "plot --also 1/2 1/3 competition --view phase --size 20x8": 0,
    "plot ricker --view papers": 0,
    "linearize basic --offset -1e-3 -1e-3": 0,
    "analyze basic --format json --output o.csv": 0,
    "simulate basic --format csv --output o.tex": 0,
    "simulate basic --output o.tex": 0,
    "reproduce discrete --output o.latex": 0,
    "models --output o.dat": 0,
    "analyze basic --output o.pdf": 2,
    "analyze nope": 2,
    "simulate basic N1=-1": 2,
    "linearize basic --offset 1 2 3": 2,
    "plot basic --size 19x8": 2,
    "regimes basic --vary K1=1:2": 2,
}
# Each is x' = x(1 − x − y/2), y' = y(1 − y), with a name or a line that has since gained a meaning.
PAIR = '[equations]\ny = "y*(1 - y)"\n'
PAIR_ODE = "y'=y*(1-y)\nx'=x*(1-x-a*y)\ninit x=.2,y=.3\n"
FILES = {
    "parameter.toml": PAIR + 'x = "x*(1 - x - t*y)"\n[parameters]\nt = 0.5',
    "definition.toml": PAIR + 'x = "x*(1 - x - t)"\n[definitions]\nt = "y/2"',
    "argument.toml": PAIR + 'x = "x*(1 - x - f(y))"\n[definitions]\n"f(t)" = "t/2"',
    "keys.toml": PAIR + 'x = "x*(period - x - harvest*y)"\n[parameters]\nperiod = 1\nharvest = 0.5',
    "a.ode": PAIR_ODE + "a = .5",
    "do.ode": "do=.5\n" + PAIR_ODE + "a=do",
    "t0.ode": PAIR_ODE + "par a=.5\n@ t0=first",
    "unused.ode": PAIR_ODE + "par a=.5\nz=delay(x,1)\naux w=besselj(1,x)",
}


def result_of(call):
    return eval(
        call, {name: getattr(core, name) for name in core.__all__}, {"s": core.load("harvested-both")}
    )


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_and_places(name):
    released = SIGNATURES[name].split()
    assert list(inspect.signature(getattr(core, name)).parameters)[: len(released)] == released


@pytest.mark.parametrize("call", HASHABLE)
def test_a_small_result_is_a_value(call):
    result = result_of(call)
    assert {result} == {pickle.loads(pickle.dumps(result))}


@pytest.mark.parametrize("call", WITH_ARRAYS)
def test_a_large_result_survives_pickling(call):
    result = result_of(call)
    assert repr(dataclasses.asdict(pickle.loads(pickle.dumps(result)))) == repr(dataclasses.asdict(result))


def test_a_linear_solution_can_be_shifted_in_place():
    solution = core.linearize(core.load("basic"), offset=(0.1, 0.2))
    solution.states[:] += 1
    assert solution.states[0] == approx([1.1, 1.2])


def test_a_maps_linear_reversals_are_whole_steps():
    assert {type(step) for step in core.linearize(core.load("ricker")).reversals} == {int}


@pytest.mark.parametrize("K", [1, 10, 50, 300])
def test_a_typed_models_lyapunov_matrix_solves_the_papers_equation(K):
    text = f'[equations]\nx = "x*(1 - x/{K} - y/8)"\ny = "y*(2*x/{K} - 1)"\n[start]\nx = 1\ny = 1'
    Path("m.toml").write_text(text)
    J = np.array([[-1 / 2, -K / 16], [8 / K, 0]])  # at (K/2, 4)
    expected = solve_continuous_lyapunov(J.T, -2 * np.eye(2))
    assert np.array(core.lyapunov(core.load("m.toml")).matrix) == approx(expected)


@pytest.mark.parametrize("command", EXIT_STATUS)
def test_a_command_keeps_its_exit_status(command):
    assert main(command.split()) == EXIT_STATUS[command]


@pytest.mark.parametrize("name", FILES)
def test_a_file_keeps_its_meaning(name, capsys):
    Path(name).write_text(FILES[name])
    assert main(["simulate", name, "--until", "100", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["final"] == approx([1, 0.5])
    assert main(["simulate", name, "--format", "csv"]) == 0
    assert capsys.readouterr().out.startswith("t,y,x\n")


def test_a_caller_may_work_in_place_on_the_arrays_of_a_result():
    scenario = core.load("discrete")
    arrays = (
        core.simulate(scenario).states,
        core.basins(scenario, (4, 4)).grid,
        core.orbits(scenario, "a1", (1, 2), 2).orbits[0],
        core.bifurcate(scenario, "a1", (1, 2)).branches[0].points,
    )
    assert all(array.flags.writeable for array in arrays)
