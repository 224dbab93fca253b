"""The rows for chaos and seasons, where many long runs are needed. Each is a whole process."""

from pathlib import Path

from commensal.core import load
from tests.benchmarks.measuring import alone, at_most, process, xppaut
from tests.terminal import COMMAND

CASES = Path(__file__).parents[1] / "data" / "cases"
SLOW = {
    "slow-fading-species": "orbits --vary K=7.1:8 --samples 40",
    "slow-five-variables": "bifurcate --vary m=0:1",
    "slow-seasonal-orbits": "orbits --vary b1=0.25:0.3 --samples 3",
    "slow-seasonal-regimes": "regimes --vary K=1e-05:0.00012 --vary m=50:500",
}
# XPPAUT's range integration runs each value in turn. Only the end of each run is kept, to spare it output.
RANGE = """@ meth=rk4, dt=0.1, total=10000, trans=9990, bound=1e6
@ range=1, rangeover=b1, rangelow=2.2, rangehigh=3.2, rangestep=199, rangereset=no, rangeoldic=yes
done
"""


def command(*words):
    taken, _, found = process(COMMAND, *words, "--format", "json")
    return taken, found


def food_chain_ode():
    scenario = load("food-chain")
    model = scenario.model
    lines = [f"{name}'={rate}" for name, rate in zip(model.variables, model.equations, strict=True)]
    lines += [f"par {name}={value}" for name, value in scenario.parameters.items()]
    lines += [f"init {name}={level}" for name, level in zip(model.variables, scenario.start, strict=True)]
    return "\n".join([*lines, RANGE])


def rows():
    ours, found = command("orbits", "food-chain", "--vary", "b1=2.2:3.2", "--samples", "200")
    what, theirs = "orbit diagram of food-chain, 200 values", xppaut(food_chain_ode())
    yield at_most(what, ours, theirs, 1) if theirs else alone(what, ours)
    undecided = sum(fate["kind"] == "undecided" for fate in found["fates"])
    yield "its undecided values", str(undecided), "", "", "≤ 10", undecided <= 10
    yield alone(
        "bifurcation diagram of food-chain", command("bifurcate", "food-chain", "--vary", "b1=2:3.2")[0], 10
    )
    for name, words in SLOW.items():
        verb, *options = words.split()
        yield alone(name, command(verb, CASES / f"{name}.toml", *options)[0], 10)
