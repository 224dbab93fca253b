"""The rows for runs with delays and with events, and for a nudge of such models in the Overview."""

import tracemalloc
from statistics import median

import numpy as np
from scipy.integrate import solve_ivp

from commensal.core import load, simulate
from tests.benchmarks.measuring import alone, at_most, best, faster, xppaut
from tests.benchmarks.screen import bare_repaint, presses, row
from tests.terminal import COMMAND

# With this step XPPAUT's error is about 1e-6, which is far above ours.
HUTCHINSON = """x'=x*(1-delay(x,1.8)/10)
x(0)=1
init x=1
@ delay=2, dt=0.001, total=200, nout=100
done
"""
EVENTS = 1000


def afresh(scenario):
    """A run whose horizon differs a little each time, so that no cache serves it."""
    horizons = iter(scenario.horizon * (1 + 1e-9 * np.arange(1, 1000)))
    return lambda: simulate(scenario.configure(until=float(next(horizons))))


def peak_beyond_output(scenario):
    """In megabytes, with the run, which is kept alive so that it counts as output."""
    tracemalloc.start()
    run = simulate(scenario)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (peak - kept) / 1e6, run


def delay_rows():
    scenario = load("hutchinson", tau=1.8, x=1).configure(until=200)
    ours, theirs = best(afresh(scenario), 1), xppaut(HUTCHINSON)
    what = "one run of hutchinson, to t = 200"
    yield at_most(what, ours, theirs, 1) if theirs else alone(what, ours)
    short, long = (peak_beyond_output(scenario.configure(until=until))[0] for until in (1000, 4000))
    cells = f"{long:.1f} MB", f"{short:.1f} MB", f"{long / short:.1f}×", "≤ 1.5×"
    yield "its working memory, to t = 4,000 against 1,000", *cells, long <= 1.5 * short


def restarting(scenario):
    """seasonal-catch by solve_ivp at our own tolerance, with a restart at each catch."""
    p, c, T, d, r, K = (scenario.parameters[name] for name in ("p", "c", "T", "d", "r", "K"))

    def rates(_, state):
        x, y = state
        return x * (-d - x + c * y), r * y * (1 - y / K)

    state = np.array(scenario.start)
    for _ in range(EVENTS):
        state = solve_ivp(rates, (0, T), state, rtol=1e-10, atol=1e-12).y[:, -1] * (1, 1 - p)
    return state


def event_rows():
    scenario = load("seasonal-catch").configure(until=EVENTS)
    assert np.allclose(simulate(scenario).final, restarting(scenario), 1e-7)
    ours, theirs = best(afresh(scenario), 1), best(lambda: restarting(scenario), 1)
    yield faster("a run with 1,000 events", ours, theirs, 3)


def rows():
    yield from delay_rows()
    yield from event_rows()
    for model in ("hutchinson", "blowflies", "delayed-commensal", "seasonal-catch", "pest-control"):
        bare, found = bare_repaint(10), presses((COMMAND, "explore", model), 9)
        yield row(f"→, Overview of {model}", median(press.settled for press in found), bare, 10)
