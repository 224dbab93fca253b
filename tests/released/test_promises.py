"""The two promises: programs written against a release keep working, and its saved files open whole."""

import json
import re
from contextlib import nullcontext

import numpy as np
import pytest
from pytest import approx

from commensal import core
from commensal.tui import figure
from commensal.tui.cli.main import main
from tests.released.requests import (
    CALLS,
    COMMANDS,
    DATA,
    SECOND_CALLS,
    SECOND_COMMANDS,
    THIRD_CALLS,
    THIRD_COMMANDS,
    plain,
)

RELEASES = [json.loads((DATA / f"release-{number}.json").read_text()) for number in (1, 2, 3)]
FIRST, SECOND, THIRD = RELEASES
# Words for people, which may change.
WORDING = {"meaning", "name", "reason", "description", "problem", "computed", "title", "argument"}
# Where a solver samples is its own affair. Only the shape of these is promised.
SAMPLED = {"t", "states", "branches", "curves", "lines", "searched", "orbits", "quantities"}
# These are sampled too where they follow a cycle, a branch of cycles or a yield curve.
SAMPLED_BESIDE = {
    "multipliers": {"points"},
    "yields": {"values", "yields", "survivors"},
    "cycle_points": {"cycles"},
    "threshold": {"values", "rss"},
}
# The relative tolerance of the third release's requests that start with these words. An optimum is known to
# half the digits of what it optimizes.
TOLERANCES = {"fit": 1e-4, "plot /fits": 1e-4, "harvest": 1e-4}
# The keys of a derivation that hold formulas, which may be rewritten as long as their values stay.
FORMULAS = {
    "jacobian",
    "point",
    "eigenvalues",
    "characteristic",
    "formula",
    "frequency",
    "new_infections",
    "at",
}
# These hold conditions, which may be rewritten as long as together they hold in the same places.
CONDITIONS = {"exists", "stable_if"}
FUNCTIONS = {"sqrt": np.sqrt, "exp": np.exp, "pi": np.pi}
# Requests with these words take half a second or more.
SLOW = (
    f"analyze {DATA}/format-2.toml",
    "bifurcate hutchinson",
    "bifurcate seasonal-catch",
    "derive rosenzweig-macarthur",
    "derive seir",
    "derive(scenario=load('seir')",
    "influenza.toml",
    "yeast.toml --data",
    "figure(",
)


def same_shape(new, old):
    if isinstance(old, dict):
        return all(key in new and same_shape(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return isinstance(new, list) and bool(new) == bool(old) and all(map(same_shape, new[:2], old[:2]))
    return old is None or isinstance(new, type(old) if isinstance(old, str | bool) else int | float)


def evaluated(formula):
    """The values of a formula or a condition at 40 points. Each name seeds its own coordinate of them."""
    text = re.sub(r"\blambda\b", "lambda_", formula).replace("^", "**")
    names = {
        name: np.random.default_rng(list(name.encode())).lognormal(size=40)
        for name in re.findall(r"[A-Za-z]\w*", text)
    }
    return np.broadcast_to(eval(text, names | FUNCTIONS), 40)


def meaning(value, key=""):
    """Part of a derivation, with numbers for its formulas and truths for its conditions."""
    if key in CONDITIONS and value is not None:
        return np.all([evaluated("1 > 0"), *map(evaluated, value)], axis=0).tolist()
    if key == "steps":  # the order of elimination is the method's own affair
        return sorted(value)
    if isinstance(value, dict):
        return {name: meaning(item, key if key in FORMULAS else name) for name, item in value.items()}
    if isinstance(value, list):
        return [meaning(item, key) for item in value]
    return evaluated(value).astype(float).tolist() if key in FORMULAS and isinstance(value, str) else value


def promised(answer):
    """What the third release promised of an answer: sentences as its notes, and its formulas' meanings."""
    if not isinstance(answer, dict):
        return answer
    if "notes" in answer:
        notes = answer["notes"]
        answer = answer | {"notes": isinstance(notes, list) and all(isinstance(note, str) for note in notes)}
    if "r0" in answer:  # a derivation, whose `states` are equilibria and no samples
        answer = meaning(answer)
        answer["equilibria"] = answer.pop("states")
    return answer


def assert_kept(new, old, key="", rel=1e-6):
    if key in WORDING | SAMPLED:
        assert same_shape(new, old), key
    elif isinstance(old, dict):
        sampled = {name for sign in SAMPLED_BESIDE.keys() & old.keys() for name in SAMPLED_BESIDE[sign]}
        for name in old:
            assert_kept(new[name], old[name], "t" if name in sampled else name, rel)
    elif key == "models":
        by_id = {model["id"]: model for model in new}
        for model in old:
            assert_kept(by_id[model["id"]], model)
    elif isinstance(old, list):
        assert len(new) == len(old), key
        for new_item, old_item in zip(new, old, strict=True):
            assert_kept(new_item, old_item, key, rel)
    elif isinstance(old, float):
        # A Lyapunov level is the result of a search, and known to fewer digits.
        assert new == approx(old, rel=1e-3 if key == "level" else rel, abs=1e-9, nan_ok=True), key
    else:
        assert new == old, key


def assert_answer_kept(release, request, new, old):
    if release is THIRD:
        rel = next((rel for words, rel in TOLERANCES.items() if request.startswith(words)), 1e-6)
        assert_kept(promised(new), promised(old), rel=rel)
    else:
        assert_kept(new, old)


def marks(request):
    return [pytest.mark.long] if any(words in request for words in SLOW) else []


def asked(*lists):
    requests = [
        pytest.param(release, each, id=f"{number} {each.replace(str(DATA), '')}", marks=marks(each))
        for number, (release, listed) in enumerate(zip(RELEASES, lists, strict=True), 1)
        for each in listed
    ]
    return pytest.mark.parametrize(("release", "request_"), requests)


@asked(COMMANDS, SECOND_COMMANDS, THIRD_COMMANDS)
def test_a_released_command_keeps_its_answer(release, request_, capsys):
    recorded = request_.replace(str(DATA), "")
    old = release["commands"][recorded]
    assert main([*request_.split(), "--format", "json"]) == 0
    assert_answer_kept(release, recorded, json.loads(capsys.readouterr().out), old["json"])
    assert main([*request_.split(), "--format", "csv"]) == 0
    assert capsys.readouterr().out.startswith(old["header"])


@asked(CALLS, SECOND_CALLS, THIRD_CALLS)
def test_a_released_call_keeps_its_answer(release, request_):
    names = {name: getattr(core, name) for name in core.__all__}
    answer = eval(request_, names | {"figure": figure, "DATA": DATA})
    assert_answer_kept(release, request_, plain(answer), release["calls"][request_])


@pytest.mark.parametrize(
    ("rewritten", "is_kept"),
    [
        ({"stable_if": ["2*r*tau < pi"], "point": {"x": "2*K/2"}}, True),
        ({"stable_if": ["tau < pi/r"]}, False),
        ({"point": {"x": "2*K"}}, False),
    ],
)
def test_a_released_formula_may_change_its_form_but_not_its_value(rewritten, is_kept):
    old = THIRD["commands"]["derive hutchinson"]["json"]
    new = old | {"states": [old["states"][0], old["states"][1] | rewritten]}
    with nullcontext() if is_kept else pytest.raises(AssertionError):
        assert_answer_kept(THIRD, "derive hutchinson", new, old)


@pytest.mark.long
def test_a_figure_keeps_its_released_options(tmp_path):
    options = "--view phase --axes S E I --plain --label S=Healthy --from 10 --output seir.svg"
    assert main(["plot", "seir", *options.split()]) == 0
    assert "Healthy" in (tmp_path / "seir.svg").read_text()


def test_no_public_name_has_gone():
    assert {name for release in RELEASES for name in release["names"]} <= set(core.__all__)


@asked(*(release["saved"] for release in RELEASES))
def test_a_saved_file_opens_whole_and_is_saved_again_unchanged(release, request_, tmp_path):
    saved = release["saved"][request_]
    (tmp_path / "kept.toml").write_text(saved["text"])
    scenario = core.load(tmp_path / "kept.toml")
    window = scenario.window
    window = window and ({"x": window.x, "y": window.y} if release is FIRST else window.ranges)
    assert plain([scenario.parameters, scenario.starts, scenario.horizon, window]) == saved["values"]
    core.save(scenario, tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_text() == saved["text"]
