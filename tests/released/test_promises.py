"""The two promises: programs written against a release keep working, and its saved files open whole."""

import json

import pytest
from pytest import approx

from commensal import core
from commensal.tui.cli.main import main
from tests.released.requests import CALLS, COMMANDS, DATA, SECOND_CALLS, SECOND_COMMANDS, plain

FIRST, SECOND = (json.loads((DATA / f"release-{number}.json").read_text()) for number in (1, 2))
# Words for people, which may change.
WORDING = {"meaning", "name", "reason", "description", "problem", "computed", "title"}
# Where a solver samples is its own affair. Only the shape of these is promised.
SAMPLED = {"t", "states", "branches", "curves", "lines", "searched", "orbits", "quantities"}
# These are sampled too where they follow a cycle, a branch of cycles or a yield curve.
SAMPLED_BESIDE = {
    "multipliers": {"points"},
    "yields": {"values", "yields", "survivors"},
    "cycle_points": {"cycles"},
}


def same_shape(new, old):
    if isinstance(old, dict):
        return all(key in new and same_shape(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return isinstance(new, list) and bool(new) == bool(old) and all(map(same_shape, new[:2], old[:2]))
    return old is None or isinstance(new, type(old) if isinstance(old, str | bool) else int | float)


def assert_kept(new, old, key=""):
    if key in WORDING | SAMPLED:
        assert same_shape(new, old), key
    elif isinstance(old, dict):
        sampled = {name for sign in SAMPLED_BESIDE.keys() & old.keys() for name in SAMPLED_BESIDE[sign]}
        for name in old:
            assert_kept(new[name], old[name], "t" if name in sampled else name)
    elif key == "models":
        by_id = {model["id"]: model for model in new}
        for model in old:
            assert_kept(by_id[model["id"]], model)
    elif isinstance(old, list):
        assert len(new) == len(old), key
        for new_item, old_item in zip(new, old, strict=True):
            assert_kept(new_item, old_item, key)
    elif isinstance(old, float):
        # A Lyapunov level is the result of a search, and known to fewer digits.
        assert new == approx(old, rel=1e-3 if key == "level" else 1e-6, abs=1e-9), key
    else:
        assert new == old, key


def asked(first, second):
    requests = [*((FIRST, each) for each in first), *((SECOND, each) for each in second)]
    ids = [f"{1 + (release is SECOND)} {each.replace(str(DATA), '')}" for release, each in requests]
    return pytest.mark.parametrize(("release", "request_"), requests, ids=ids)


@asked(COMMANDS, SECOND_COMMANDS)
def test_a_released_command_keeps_its_answer(release, request_, capsys):
    old = release["commands"][request_.replace(str(DATA), "")]
    assert main([*request_.split(), "--format", "json"]) == 0
    assert_kept(json.loads(capsys.readouterr().out), old["json"])
    assert main([*request_.split(), "--format", "csv"]) == 0
    assert capsys.readouterr().out.startswith(old["header"])


@asked(CALLS, SECOND_CALLS)
def test_a_released_call_keeps_its_answer(release, request_):
    answer = eval(request_, {name: getattr(core, name) for name in core.__all__})
    assert_kept(plain(answer), release["calls"][request_])


def test_no_public_name_has_gone():
    assert {*FIRST["names"], *SECOND["names"]} <= set(core.__all__)


@asked(FIRST["saved"], SECOND["saved"])
def test_a_saved_file_opens_whole_and_is_saved_again_unchanged(release, request_, tmp_path):
    saved = release["saved"][request_]
    (tmp_path / "kept.toml").write_text(saved["text"])
    scenario = core.load(tmp_path / "kept.toml")
    window = scenario.window if release is FIRST else scenario.window and scenario.window.ranges
    assert plain([scenario.parameters, scenario.starts, scenario.horizon, window]) == saved["values"]
    core.save(scenario, tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_text() == saved["text"]
