"""The rows for trajectories and basins."""

import json
import os
import subprocess
import sys
import time
import timeit
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import numpy as np
from scipy.integrate import solve_ivp

from commensal.core import basins, load, simulate
from tests.terminal import COMMAND

HERE, SIDE = Path(__file__).parent, 250


def best(function, number=10):
    return min(timeit.repeat(function, number=number, repeat=7)) / number


def process(*argv):
    """Seconds, peak megabytes, and the JSON that it prints."""
    begun = time.perf_counter()
    with subprocess.Popen(argv, stdout=subprocess.PIPE) as child:
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return time.perf_counter() - begun, usage.ru_maxrss / 1024, json.loads(output)


def scipy_run(method, tolerance):
    def rates(_, n):
        return 0.5 * (2 * n[0] - n[0] ** 2 + 0.6 * n[0] * n[1] - 0.95), 0.5 * (4 * n[1] - n[1] ** 2 - 0.15)

    events = [lambda _, n: n[0] - n[1], lambda _, n: n[0], lambda _, n: n[1]]
    run = solve_ivp(rates, (0, 50), (1, 2.5), method, events=events, rtol=tolerance, atol=tolerance / 1000)
    return np.array([*run.y[:, -1], run.t_events[0][0]])


def trajectory_rows():
    scenario, truth = load("harvested-both").configure(until=50), scipy_run("DOP853", 1e-13)
    run = simulate(scenario)
    error = abs(np.array([*run.final, run.reversals[0]]) / truth - 1).max()
    # The loosest tolerance at which RK45 is as accurate as we are.
    tolerance = next(
        10.0**-k
        for k in np.arange(4, 13.5, 0.5)
        if abs(scipy_run("RK45", 10.0**-k) / truth - 1).max() <= error
    )
    ours, theirs = best(lambda: simulate(scenario)), best(lambda: scipy_run("RK45", tolerance))
    name = f"one trajectory (error {error:.0e})"
    yield (
        name,
        f"{ours * 1e3:.2f} ms",
        f"{theirs * 1e3:.2f} ms",
        f"{theirs / ours:.1f}× faster",
        "≥ 3×",
        theirs >= 3 * ours,
    )
    longer = best(lambda: simulate(scenario.configure(until=500)))
    yield (
        "ten times the horizon",
        f"{longer * 1e3:.2f} ms",
        f"{ours * 1e3:.2f} ms",
        f"{longer / ours:.1f}×",
        "≤ 10×",
        longer <= 10 * ours,
    )


def basin_rows():
    def command(model, side, repeats):
        options = f"--grid {side}x{side} --window 0:5 0:5 --format json".split()
        runs = [process(COMMAND, "basins", model, *options) for _ in range(repeats)]
        return median(seconds for seconds, _, _ in runs), *runs[0][1:]

    ours, _, found = command("harvested-both", SIDE, 7)
    theirs, _, ends = process(sys.executable, HERE / "whole_grid.py", str(SIDE))
    points = np.array([fate["point"] or [np.nan] * 2 for fate in found["fates"]])[np.array(found["grid"])]
    same = (abs(points - np.dstack(ends)).max(axis=2) < 1e-2).mean()
    yield (
        "basins 250×250, whole process",
        f"{ours:.2f} s",
        f"{theirs:.1f} s",
        f"{theirs / ours:.0f}× faster",
        "≥ 20×",
        theirs >= 20 * ours,
    )
    yield "fates the same", f"{same:.2%}", "", "", "≥ 99.8%", same >= 0.998
    typed = command(HERE / "typed.toml", SIDE, 7)[0]
    yield (
        "basins, typed equations",
        f"{typed:.2f} s",
        f"{ours:.2f} s",
        f"{typed / ours:.1f}×",
        "≤ 2×",
        typed <= 2 * ours,
    )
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
    yield (
        "ten times the grid points",
        f"{larger:.2f} s",
        f"{usual:.2f} s",
        f"{larger / usual:.1f}×",
        "about 10×",
        larger <= 11 * usual,
    )


def memory_rows():
    """First, since a child's peak includes that of the process it was forked from."""
    peak = process(COMMAND, "basins", "harvested-both", "--grid", "1000x1000", "--format", "json")[1]
    yield "memory, basins 1000×1000", f"{peak:.0f} MB", "", "", "< 300 MB", peak < 300


def xpplab_rows():
    if not find_spec("xpplab"):
        return
    import xpplab

    model = xpplab.load(str(HERE / "typed.ode"))
    yield "xpplab: one trajectory, RK4 0.01", f"{best(model.run, 3) * 1e3:.2f} ms", "", "", "", None
    starts = np.random.default_rng(0).uniform(0, 5, (200, 2)).tolist()
    seconds = timeit.timeit(lambda: [model.run(N1=x, N2=y) for x, y in starts], number=1)
    yield "xpplab: basins, scaled from 200 starts", f"{seconds / 200 * SIDE**2:.0f} s", "", "", "", None


def rows():
    for group in (memory_rows, trajectory_rows, basin_rows, xpplab_rows):
        yield from group()
