import math
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, least_squares

from commensal.core import ComputationError, InputError, fit, harvest, load
from commensal.core.fitting import curve, misfit, objective, read_data, residuals
from commensal.core.fitting.runs import Run
from commensal.core.progress import watching
from tests.fits import ANSWERS, FITS, from_text, reference_scenario, written
from tests.support import model

T = np.arange(12.0)
NOISE = np.random.default_rng(3).normal(0, 0.05, len(T))
LOGISTIC = model({"x": "r*x*(1 - x/K)"}, r=1, K=1)
GROWTH = model({"x": "r*x"}, r=1)


def logistic(t, r, K, x):
    return K / (1 + (K / x - 1) * np.exp(-r * t))


def fit_reference(case, **options):
    scenario, path = reference_scenario(case["name"]), FITS / f"{case['name']}.csv"
    return fit(scenario, path, case["free"], error=case["error"], origin=case["origin"], **options)


def check_reference(case, found):
    assert found.rss == approx(case["rss"], rel=1e-5) and found.observations == case["observations"]
    for name, expected in case["estimates"].items():
        for key, value in expected.items():
            assert getattr(found.estimates[name], key) == approx(value, rel=1e-3)
    assert not found.unidentified and not has_note(found, "optimum")
    assert sum(each.residual**2 for each in found.residuals) == approx(found.rss)


def has_note(found, words):
    return any(words in note for note in found.notes)


@pytest.mark.quick_cases("pasture", "albacore")
@pytest.mark.parametrize("case", ANSWERS, ids=lambda case: case["name"])
def test_real_data_give_scipys_fit_from_a_poor_guess(case):
    check_reference(case, fit_reference(case))


@pytest.mark.long
@pytest.mark.parametrize("case", ANSWERS, ids=lambda case: case["name"])
def test_the_path_for_delays_and_events_gives_the_same_fit(case, monkeypatch):
    monkeypatch.setattr(objective, "needs_single_runs", lambda *_: True)
    check_reference(case, fit_reference(case))


def test_exponential_growth_is_a_linear_regression_of_the_logarithms():
    y = 3 * np.exp(0.2 * T + NOISE)
    found, line = fit(GROWTH, written(t=T, x=y), "r x", error="lognormal"), stats.linregress(T, np.log(y))
    r, x, t = found.estimates["r"], found.estimates["x"], stats.t.ppf(0.975, 10)
    assert (r.value, r.error) == approx((line.slope, line.stderr), rel=1e-5)
    assert (r.low, r.high) == approx((line.slope - t * line.stderr, line.slope + t * line.stderr), rel=1e-4)
    assert math.log(x.high) == approx(line.intercept + t * line.intercept_stderr, rel=1e-4)
    median = np.exp(line.intercept + line.slope * T)
    likelihood = stats.lognorm.logpdf(y, math.sqrt(found.rss / 12), scale=median).sum()
    assert found.aic == approx(2 * 3 - 2 * likelihood)
    profile = found.profiles["r"]
    parabola = found.rss + (np.array(profile.values) - line.slope) ** 2 * 12 * T.var()
    assert len(profile.values) > 5 and profile.rss == approx(parabola, rel=1e-3)
    assert profile.rss[0] >= profile.threshold * 0.999 <= profile.rss[-1]


@pytest.mark.parametrize("seed", range(6))
def test_a_logistic_curve_in_any_units_is_recovered_from_exact_data(seed):
    r, K = 10 ** np.random.default_rng(seed).uniform(-4, 6, 2)
    truth = {"r": r, "K": K, "x": K / 30}
    found = fit(LOGISTIC, written(t=T / r, x=logistic(T / r, **truth)), list(truth))
    for name, estimate in found.estimates.items():
        assert (estimate.low, estimate.value, estimate.high) == approx([truth[name]] * 3, rel=1e-5)
    assert len(found.notes) == 1


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 12))])
def test_predator_and_prey_are_recovered_from_several_noisy_cycles(seed):
    random = np.random.default_rng(seed)
    (a, c), (prey, predators) = random.uniform(0.4, 1.2, 2), 10 ** random.uniform(0, 4, 2)
    truth = {"a": a, "b": a / predators, "c": c, "d": c / prey, "x": 2 * prey, "y": predators / 2}
    t = np.arange(40.0)

    def rates(_, n):
        return a * n[0] * (1 - n[1] / predators), c * n[1] * (n[0] / prey - 1)

    run = solve_ivp(rates, (0, 39), (truth["x"], truth["y"]), t_eval=t, rtol=1e-9).y
    x, y = run * np.exp(random.normal(0, 0.1, run.shape))
    guess = model({"x": "a*x - b*x*y", "y": "d*x*y - c*y"}, a=1, b=1, c=1, d=1)
    found = fit(guess, written(t=t, x=x, y=y), list(truth), error="lognormal", intervals=False)
    for name, estimate in found.estimates.items():
        assert abs(estimate.value - truth[name]) < 4 * estimate.error < 0.3 * truth[name]


def test_seasons_are_fitted_with_their_phase():
    scenario = model({"x": "x*(r + a*cos(2*pi*(t - p)/12))"}, r=1, a=1, p=1)
    t, w = np.arange(30.0), 2 * np.pi / 12
    x = 5 * np.exp(0.03 * t + 0.4 / w * (np.sin(w * (t - 4)) + np.sin(w * 4)))
    found = fit(scenario, written(t=t, x=x), ["r", "a", "p=0:12", "x"], intervals=False)
    assert [each.value for each in found.estimates.values()] == approx([0.03, 0.4, 4, 5], rel=1e-5)


def test_the_time_of_a_switch_is_fitted():
    scenario = model({"x": "x*(r - q*(t > T))"}, r=1, q=1, T=1)
    x = 2 * np.exp(0.3 * T - 0.5 * np.maximum(T - 6.4, 0))
    found = fit(scenario, written(t=T, x=x), "r q T x", intervals=False)
    assert [each.value for each in found.estimates.values()] == approx([0.3, 0.5, 6.4, 2], rel=1e-5)


def test_a_driver_holds_its_value_until_the_next_row():
    effort = np.array([0.1, 0.5, 0.0, 0.3, 0.8, 0.2, 0.2, 0.6, 0.1, 0.0, 0.4, 9.0])
    exposure = np.cumsum([0, *effort[:-1]])
    landings = effort * 50 * np.exp(0.2 * T - 0.7 * exposure + NOISE)
    scenario = from_text(
        '[equations]\nx = "r*x - q*E*x"\n[definitions]\nlandings = "E*x"\n[parameters]\nr = 1\nq = 1\nE = 0'
    )
    cells = [value or "NA" for value in landings]
    found = fit(scenario, written(t=T, E=effort, landings=cells), "r q x", error="lognormal")
    design = np.c_[T, -exposure, np.ones(12)][effort > 0]
    (r, q, log_x), (rss,), *_ = np.linalg.lstsq(design, np.log(landings[effort > 0] / effort[effort > 0]))
    assert [each.value for each in found.estimates.values()] == approx([r, q, math.exp(log_x)], rel=1e-5)
    assert found.estimates["q"].error == approx(math.sqrt(rss / 7 * np.linalg.inv(design.T @ design)[1, 1]))
    assert found.scenario.parameters["E"] == 0


@pytest.mark.long
def test_a_delay_is_fitted():
    # From a constant past, x' = −a·x(t − τ) has a polynomial on each interval of length τ.
    t, terms = T / 2, range(6)
    x = sum(3 * (-0.2) ** k * np.maximum(t - (k - 1) * 1.3, 0) ** k / math.factorial(k) for k in terms)
    found = fit(model({"x": "-a*x(t - tau)"}, a=1, tau=1), written(t=t, x=x), "a tau x", intervals=False)
    assert [each.value for each in found.estimates.values()] == approx([0.2, 1.3, 3], rel=1e-4)


def test_an_event_takes_the_driver_of_its_own_time_and_is_observed_after_its_jump():
    scenario = from_text(
        'events = ["every 1: x = x*exp(-q*E)"]\n[equations]\nx = "r*x"\n[parameters]\nr = 1\nq = 1\nE = 0'
    )
    effort = T % 3
    x = 4 * np.exp(0.3 * T - 0.25 * np.cumsum(effort))
    found = fit(scenario, written(t=T, E=effort, x=x), "r q x", intervals=False)
    assert [each.value for each in found.estimates.values()] == approx([0.3, 0.25, 4], rel=1e-5)


def test_a_quantity_may_hold_a_past_level():
    text = '[equations]\nx = "r*x"\n[definitions]\nold = "x(t - 2.5)"\n[parameters]\nr = 0.1\n[start]\nx = 3'
    scenario = from_text(text)
    data = read_data(scenario, written(t=T, old=3 * np.exp(0.1 * np.maximum(T - 2.5, 0))))
    assert misfit(scenario, data) < 1e-12


def test_a_maps_delay_is_refused_as_an_unknown():
    scenario = model({"x": "r*x(t - k)"}, kind="map", r=1, k=2)
    with pytest.raises(InputError, match=r"k can't be varied smoothly.*whole number"):
        fit(scenario, written(t=T, x=T + 1), "r k")


def test_births_and_deaths_are_a_group_and_leave_the_rest_as_in_the_smaller_model():
    y = 3 * np.exp(0.2 * T + NOISE)
    scenario = model({"x": "(b - d)*x"}, b=1, d=0.5, unused=2)
    found = fit(scenario, written(t=T, x=y), "b d x unused", error="lognormal")
    line, (b, d, x, _) = stats.linregress(T, np.log(y)), found.estimates.values()
    assert found.unidentified == (("b", "d"), ("unused",)) and has_note(found, "can't tell b and d apart")
    assert b.value - d.value == approx(line.slope) and {b.error, b.low, b.high, d.error} == {None}
    assert found.scenario.parameters["unused"] == 2
    assert x.error / x.value == approx(line.intercept_stderr, rel=1e-5)


def test_an_index_alone_cannot_tell_the_stock_from_its_catchability():
    scenario = from_text(
        '[equations]\nx = "r*x*(1 - x/K)"\n[definitions]\ny = "q*x"\n[parameters]\nr = 1\nK = 1\nq = 1'
    )
    found = fit(scenario, written(t=T, y=logistic(T, 0.8, 50, 2) + NOISE), "r K q x")
    assert (
        found.unidentified == (("K", "q", "x"),)
        and found.estimates["r"].low < 0.8 < found.estimates["r"].high
    )


@pytest.mark.parametrize("curvature", [-0.001, 0.002])
def test_growth_that_has_not_slowed_sets_no_upper_bound_on_the_capacity(curvature):
    y = 3 * np.exp(0.2 * T + curvature * T**2 + NOISE - np.polyval(np.polyfit(T, NOISE, 2), T))
    found = fit(LOGISTIC, written(t=T, x=y), "r K x", error="lognormal")

    def excess(K):
        best = least_squares(lambda p: np.log(logistic(T, p[0], K, p[1]) / y), [0.2, 3])
        return 2 * best.cost - found.rss * (1 + stats.f.ppf(0.95, 1, 9) / 9)

    K = found.estimates["K"]
    assert K.high is None and K.low == approx(brentq(excess, 30, 1e4), rel=1e-3)
    assert has_note(found, "runs to ∞") == (K.error is None) == (curvature > 0)


def test_exact_data_with_no_capacity_still_give_intervals():
    found = fit(LOGISTIC, written(t=T, x=np.exp(0.2 * T)), "r K x")
    assert found.estimates["r"].low == approx(0.2, rel=1e-4) and found.estimates["K"].high is None


def test_an_estimate_on_its_bound_is_told():
    found = fit(GROWTH, written(t=T, x=3 * np.exp(0.2 * T + NOISE)), ["r=0:0.19", "x"], error="lognormal")
    r = found.estimates["r"]
    assert (r.value, r.error, r.high) == (0.19, None, None) and r.low < 0.19
    assert has_note(found, "r sits on its upper bound, 0.19")


def test_a_positive_guess_stays_positive_unless_its_range_allows_more():
    y = 3 * np.exp(-0.2 * T + NOISE)
    found = fit(GROWTH, written(t=T, x=y), "r x", error="lognormal")
    assert found.estimates["r"].value == 0 and has_note(found, "r=-1:1") and has_note(found, "streaks")
    found = fit(GROWTH, "data.csv", {"r": (-1, 1), "x": None}, error="lognormal")
    assert found.estimates["r"].value == approx(stats.linregress(T, np.log(y)).slope)


def test_two_rates_that_can_change_places_are_two_optima():
    scenario = model({"A": "-a*A", "C": "a*A/V - b*C"}, (1, 0), a=1, b=0.1, V=1)
    level = 10 * (np.exp(-0.2 * T) - np.exp(-1.5 * T)) + NOISE
    found = fit(scenario, written(t=T, C=level), "a b V", intervals=False)
    assert found.estimates["a"].value == approx(1.5, rel=0.1) and has_note(
        found, f"nearly as good: a = {found.estimates['b'].value:.4g}"
    )


def test_a_fitted_fishery_has_schaefers_yield_saved_or_not():
    case = next(case for case in ANSWERS if case["name"] == "albacore")
    found = fit_reference(case, save="fitted.toml", intervals=False)
    r, K = (case["estimates"][name]["value"] for name in "rK")
    for scenario in (found.scenario, load("fitted.toml")):
        assert scenario.start == approx((K,), rel=1e-4)
        assert harvest(scenario, "catch").limit == approx(r * K / 4, rel=1e-4)


def test_a_scenario_is_compared_with_the_data_at_its_present_values():
    scenario = model({"x": "x - c"}, (10,), kind="map", c=0)
    data = read_data(scenario, written(year=[2000, 2001, 2002, 2003], c=[1, 2, 9, 0], x=[10, 8, 10, 1]))
    assert {each.time: each.residual for each in residuals(scenario, data)} == approx(
        {2000: 0, 2001: -1, 2002: 3, 2003: 1}
    )
    assert misfit(scenario, data) == 11 and misfit(scenario, data, "lognormal") == math.inf
    assert curve(scenario, data).states.ravel().tolist() == [10, 9, 7, 0]
    with pytest.raises(InputError, match="for c, which this model lacks"):
        misfit(GROWTH, data)


def test_a_run_that_blows_up_has_a_curve_until_then():
    scenario = model({"x": "x^2"}, (0.25,))
    data = read_data(scenario, written(t=T, x=T))
    found = curve(scenario, data)
    early = found.t < 3.9
    assert found.states[early, 0] == approx(1 / (4 - found.t[early]), rel=1e-5)
    assert np.isnan(found.states[found.t > 4.01]).all() and misfit(scenario, data) == math.inf


def test_progress_rises_to_the_end_and_a_watcher_can_cancel():
    seen = []
    with watching(seen.append):
        fit_reference(ANSWERS[0])
    assert len(set(seen)) > 8 and seen[-1] == 1 and all(a <= b for a, b in pairwise(seen))

    def cancel(fraction):
        if fraction > 0.6:
            raise TimeoutError

    with watching(cancel), pytest.raises(TimeoutError):
        fit_reference(ANSWERS[0])


def test_a_model_that_never_runs_is_a_failed_computation():
    with pytest.raises(ComputationError, match="At every value tried"):
        fit(model({"x": "sqrt(-r)*x"}, r=1), written(t=T, x=T + 1), "r")


@pytest.mark.parametrize(
    ("free", "options", "message"),
    [
        ((), {}, "--free r x"),
        ("rr", {}, "Did you mean r"),
        ("r r", {}, "names r twice"),
        ("r=5", {}, "NAME=LO:HI"),
        ("r=2:1", {}, "must rise"),
        ("x=-2:-1", {}, "x can't be negative"),
        ("K", {}, "drives K"),
        ("r x", {}, "too few observations: 2, for 2"),
        ("r", {"error": "poisson"}, "Unknown error model"),
        ("r", {"error": "lognormal"}, "Row 3, column 'x' is zero"),
        ("r", {"save": "data.csv"}, "would overwrite the data"),
        ("r", {"save": "no/fit.toml"}, "Can't write"),
    ],
)
def test_a_bad_request_names_its_cause(free, options, message):
    with pytest.raises(InputError, match=message):
        fit(LOGISTIC, written(t=[0, 1], x=[1, 0], K=[1, 1]), free, **options)


def culled(rule, **values):
    lines = "".join(f"{name} = {value}\n" for name, value in values.items())
    return from_text(
        f'events = ["{rule}: x = (1 - h)*x"]\n[equations]\nx = "r*x*(1 - x/K)"\n[start]\nx = 5\n'
        f"[parameters]\nr = 1\nK = 100\nh = 0.3\n{lines}"
    )


@pytest.mark.long
def test_the_time_and_size_of_a_cull_between_two_counts_cant_be_told_apart():
    t, x = (
        np.arange(21.0),
        np.array(
            [
                "5.69",
                "10.39",
                "15.54",
                "21.54",
                "38.53",
                "52.28",
                "64.75",
                "78.99",
                "87.21",
                "92.68",
                "35.96",
                "51.61",
                "63.56",
                "76.89",
                "85.1",
                "93.04",
                "95.43",
                "96.81",
                "96.99",
                "98.69",
                "99.58",
            ],
            float,
        ),
    )
    # Every such cull amounts to a new start at the next count.
    best = least_squares(
        lambda p: x - np.where(t < 10, logistic(t, p[0], 100, 5), logistic(t - 10, p[0], 100, p[1])),
        [0.5, 30],
    )
    found = fit(culled("at s", s=5), written(t=t, x=x), "r s h")
    assert found.rss == approx(2 * best.cost, rel=1e-5) and found.unidentified == (("s", "h"),)


@pytest.mark.long
def test_an_interval_is_open_if_another_valley_stays_under_the_threshold():
    x = np.array([51.79, 49.31, 47.04, 49.78, 49.11, 51.55, 50.39, 46.74, 47.61, 51.77])
    found = fit(LOGISTIC, written(t=T[:10], x=x), "r K x")
    # As r falls to zero, any K gives a constant.
    assert 10 * x.var() < found.profiles["K"].threshold
    assert (found.estimates["K"].low, found.estimates["K"].high) == (None, None)


def test_a_rough_trial_with_far_more_events_than_allowed_is_a_bad_point():
    scenario, t = culled("when x > 50"), np.array([0.0, 20.0])
    count = 1 + int((20 - math.log(19)) / math.log(65 / 35))  # from 5 to 50, and then from 35 to 50
    assert Run(scenario, t, ()).jumps == count
    assert np.isnan(Run(scenario, t, (), is_rough=True, max_jumps=count // 2).states()[0, -1])
