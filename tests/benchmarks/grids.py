"""The rows for basins and regimes. Each is a whole process."""

import sys
import timeit
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from commensal.core import basins, load
from tests.benchmarks.measuring import alone, at_most, faster, memory, process
from tests.terminal import COMMAND

HERE, SIDE = Path(__file__).parent, 250
REGIMES = (
    "rosenzweig-macarthur --vary K=1:12 --vary m=0.1:1 --grid 316x316",
    "competition --vary a12=0:2 --vary a21=0:2 --grid 1000x1000",
    "discrete --vary a1=0:3 --vary a2=0:3.2 --grid 1000x1000",
)


def command(words, repeats):
    runs = [process(COMMAND, *words, "--format", "json") for _ in range(repeats)]
    return median(taken for taken, _, _ in runs), *runs[0][1:]


def shaded(model, side=SIDE, repeats=7):
    return command(["basins", model, "--grid", f"{side}x{side}", "--window", "0:5", "0:5"], repeats)


def basin_rows():
    yield memory("memory, basins 1000×1000", shaded("harvested-both", 1000, 1)[1])
    times = {}
    for model in ("harvested-both", "rosenzweig-macarthur"):
        times[model], _, found = shaded(model)
        theirs, _, ends = process(sys.executable, HERE / "whole_grid.py", model, str(SIDE))
        points = np.array([fate["point"] or [-1, -1] for fate in found["fates"]])[np.array(found["grid"])]
        same = (abs(points - np.dstack(ends)).max(axis=2) < 1e-2).mean()
        yield faster(f"basins of {model}, 250×250", times[model], theirs, 20)
        yield "fates the same", f"{same:.2%}", "", "", "≥ 99.8%", same >= 0.998
    yield at_most("basins, typed equations", shaded(HERE / "typed.toml")[0], times["harvested-both"], 2)
    scenario = load("harvested-both").configure(window=((0, 5), (0, 5)))
    # In turns, and for equally long, so that both meet the same load on the machine.
    turns = [
        [
            timeit.timeit(partial(basins, scenario, (side, side)), number=n) / n
            for side, n in ((SIDE, 10), (791, 1))
        ]
        for _ in range(5)
    ]
    usual, larger = np.median(turns, axis=0)
    yield at_most("ten times the grid points", larger, usual, 11)


def regime_rows():
    for request in REGIMES:
        words = ["regimes", *request.split()]
        ours, peak, _ = command(words, 3)
        yield alone(f"regimes of {words[1]}, {words[-1].replace('x', '×')}", ours)
        yield memory("its memory", peak)


def rows():
    yield from basin_rows()
    yield from regime_rows()
