"""The rows for runs, equilibria and cycles."""

import timeit
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from commensal.core import load, simulate
from commensal.core.equilibrium.listing import find_equilibria
from tests.benchmarks.auto import auto_diagram, our_diagram
from tests.benchmarks.measuring import at_most, best, faster, seconds
from tests.support import model


def harvested_run(method, tolerance):
    def rates(_, n):
        return 0.5 * (2 * n[0] - n[0] ** 2 + 0.6 * n[0] * n[1] - 0.95), 0.5 * (4 * n[1] - n[1] ** 2 - 0.15)

    events = [lambda _, n: n[0] - n[1], lambda _, n: n[0], lambda _, n: n[1]]
    run = solve_ivp(rates, (0, 50), (1, 2.5), method, events=events, rtol=tolerance, atol=tolerance / 1000)
    return np.array([*run.y[:, -1], run.t_events[0][0]])


def chain_run(method, tolerance):
    def rates(_, state):
        x, y, z = state
        grazed, hunted = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
        return x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z

    return solve_ivp(rates, (0, 500), (0.76, 0.16, 9.9), method, rtol=tolerance, atol=tolerance / 1000).y[
        :, -1
    ]


def run_rows(name, scenario, answer, scipy_run, least):
    truth = scipy_run("DOP853", 3e-14)

    def error(values):
        return abs(np.array(values) / truth - 1).max()

    own = error(answer(simulate(scenario)))
    # The loosest tolerance at which RK45 is as accurate as we are.
    tolerance = next(10.0**-k for k in np.arange(4, 13.6, 0.25) if error(scipy_run("RK45", 10.0**-k)) <= own)
    ours = best(lambda: simulate(scenario), 3)
    yield faster(
        f"one run of {name} (error {own:.0e})", ours, best(lambda: scipy_run("RK45", tolerance), 3), least
    )
    longer = best(partial(simulate, scenario.configure(until=10 * scenario.horizon)), 1)
    yield at_most("ten times that horizon", longer, ours, 11)


def equilibrium_rows():
    random = np.random.default_rng(1)
    A = np.where(np.eye(6), 1, random.uniform(0.1, 0.9, (6, 6)).round(3))
    crowding = (" - ".join(f"{A[i, j]}*x{j}" for j in range(6)) for i in range(6))
    scenario = model({f"x{i}": f"x{i}*(1 - {text})" for i, text in enumerate(crowding)})

    def by_fsolve():
        found = {(0.0,) * 6}
        for face in map(np.array, list(product((False, True), repeat=6))[1:]):
            own = A[np.ix_(face, face)]
            for start in random.uniform(0.1, 1, (10, face.sum())):
                point = np.zeros(6)
                point[face] = fsolve(lambda x, own=own: 1 - own @ x, start)
                found |= {tuple(point.round(6))} if point.min() >= 0 else set()
        return found

    def ours():
        return find_equilibria(scenario.model, ()).equilibria

    assert len(ours()) == len(by_fsolve())
    yield faster(f"all {len(ours())} equilibria of six competitors", best(ours, 3), best(by_fsolve, 1), 1)


def cycle_rows():
    what = "rosenzweig-macarthur's diagram with its cycles, K = 1:12"
    ours, period = map(median, zip(*(our_diagram() for _ in range(5)), strict=True))
    if auto_diagram() is None:
        yield what, seconds(ours), "AUTO is not installed", "", "", None
        return
    theirs, their_period = map(median, zip(*(auto_diagram() for _ in range(5)), strict=True))
    assert abs(period / their_period - 1) < 1e-4
    yield at_most(what, ours, theirs, 1)


def xpplab_rows():
    if not find_spec("xpplab"):
        return
    import xpplab

    engine = xpplab.load(str(Path(__file__).parent / "typed.ode"))
    yield "xpplab: one trajectory, RK4 0.01", seconds(best(engine.run, 3)), "", "", "", None
    starts = np.random.default_rng(0).uniform(0, 5, (200, 2)).tolist()
    taken = timeit.timeit(lambda: [engine.run(N1=x, N2=y) for x, y in starts], number=1)
    yield "xpplab: basins, scaled from 200 starts", seconds(taken / 200 * 250**2), "", "", "", None


def rows():
    harvested = load("harvested-both").configure(until=50)
    yield from run_rows(
        "harvested-both", harvested, lambda run: [*run.final, run.reversals[0]], harvested_run, 3
    )
    chain = load("food-chain", b1=3, x=0.76, y=0.16, z=9.9).configure(until=500)
    yield from run_rows("food-chain", chain, lambda run: run.final, chain_run, 5)
    for group in (equilibrium_rows, cycle_rows, xpplab_rows):
        yield from group()
