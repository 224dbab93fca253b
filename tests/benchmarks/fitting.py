"""The rows for fits: ours from a poor guess, against SciPy's from a good one.

Run as a module, it measures how often the intervals cover the truth.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from commensal.core import fit
from commensal.core.fitting import read_data
from tests.benchmarks.measuring import at_most, seconds
from tests.fits import ANSWERS, FITS, reference_scenario

# SciPy's guess is this far from the answer, in turn above and below.
GOOD_GUESS = 1.2
# With this, SciPy's sums of squares and estimates are as accurate as the references ask.
TOLERANCE = 1e-8


def logistic(r, K, x):
    return lambda _, y: r * y * (1 - y / K), [x], [0]


def lotka_volterra(a, b, c, d, hare, lynx):
    return lambda _, y: (y[0] * (a - b * y[1]), y[1] * (d * y[0] - c)), [hare, lynx], [0, 1]


def sir(beta, gamma):
    def rates(_, y):
        infections = beta * y[0] * y[1] / 763
        return -infections, infections - gamma * y[1], gamma * y[1]

    return rates, [762, 1, 0], [1]


# Each gives the rates, the start, and the variables that are observed.
FLOWS = {"pasture": logistic, "yeast": logistic, "influenza": sir, "pelts": lotka_volterra}


def processor_time(function, repeat=3):
    def once():
        begun = time.process_time()
        function()
        return time.process_time() - begun

    return min(once() for _ in range(repeat))


def scipy_fit(case, data):
    scale = np.log if case["error"] == "lognormal" else np.asarray

    def residuals(logs):
        rates, start, observed = FLOWS[case["name"]](*np.exp(logs))
        run = solve_ivp(rates, (0, data.t[-1]), start, t_eval=data.t, rtol=TOLERANCE, atol=TOLERANCE / 100)
        return scale(run.y[observed][data.places]) - scale(data.observed)

    guess = [each["value"] * GOOD_GUESS ** (-1) ** k for k, each in enumerate(case["estimates"].values())]
    assert abs(2 * least_squares(residuals, np.log(guess)).cost / case["rss"] - 1) < 1e-5


def reference_rows(case):
    name, scenario = case["name"], reference_scenario(case["name"])
    data = read_data(scenario, FITS / f"{name}.csv", origin=case["origin"])

    def ours(intervals):
        found = fit(scenario, data, case["free"], error=case["error"], intervals=intervals)
        assert abs(found.rss / case["rss"] - 1) < 1e-5

    alone, whole = processor_time(lambda: ours(False)), processor_time(lambda: ours(True))
    yield at_most(
        f"fit of {name}, from a poor guess", alone, processor_time(lambda: scipy_fit(case, data)), 5
    )
    yield f"its {len(case['free'])} profile intervals", seconds(whole - alone), "", "", "", None


def many_rows(count):
    t = np.linspace(0, 80, count)
    x = 70 / (1 + 13 * np.exp(-0.07 * t)) + np.random.default_rng(0).normal(0, 1, count)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        np.savetxt(path, np.c_[t, x], "%.5f", ",", header="t,x", comments="")
        return processor_time(lambda: fit(reference_scenario("pasture"), path, ["r", "K", "x"]), 2)


def rows():
    for case in ANSWERS:
        if case["name"] in FLOWS:
            yield from reference_rows(case)
    yield at_most(
        "a fit of 20,000 rows with intervals, against 2,000", many_rows(20_000), many_rows(2000), 10
    )


def coverage(name, count):
    """The share of the intervals that cover the truth, in data simulated around a reference fit."""
    case, scenario = next(case for case in ANSWERS if case["name"] == name), reference_scenario(name)
    data, random = read_data(scenario, FITS / f"{name}.csv"), np.random.default_rng(0)
    truth = {key: each["value"] for key, each in case["estimates"].items()}
    if name == "albacore":
        stock = [truth["K"]]
        for catch in data.drivers[0].values[:-1]:
            stock.append(stock[-1] * (1 + truth["r"] * (1 - stock[-1] / truth["K"])) - catch)
        means = truth["q"] * np.array(stock)
    else:
        means = truth["K"] / (1 + (truth["K"] / truth["x"] - 1) * np.exp(-truth["r"] * data.t))
    covered = dict.fromkeys(truth, 0)
    for noise in random.normal(0, np.sqrt(case["rss"] / (len(means) - len(truth))), (count, len(means))):
        values = means * np.exp(noise) if case["error"] == "lognormal" else means + noise
        simulated = replace(data, series=(replace(data.series[0], values=tuple(values.tolist())),))
        for key, found in fit(scenario, simulated, case["free"], error=case["error"]).estimates.items():
            covered[key] += (found.low or 0) <= truth[key] <= (found.high or np.inf)
    return {key: hits / count for key, hits in covered.items()}


if __name__ == "__main__":
    for name, count in (("pasture", 250), ("albacore", 150)):
        print(f"{name}, {count} data sets:", coverage(name, count), flush=True)
