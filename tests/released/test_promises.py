"""The two promises: programs written against a release keep working, and its saved files open whole."""

import json

import pytest
from pytest import approx

from commensal import core
from commensal.tui.cli.main import main
from tests.released.requests import CALLS, COMMANDS, DATA, plain

RELEASE = json.loads((DATA / "release-1.json").read_text())
# Words for people, which may change.
WORDING = {"meaning", "name", "reason", "description", "problem", "computed", "title"}
# Where a solver samples is its own affair. Only the shape of these is promised.
SAMPLED = {"t", "states", "branches", "curves", "lines", "searched", "orbits"}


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
        for name in old:
            assert_kept(new[name], old[name], name)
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


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.replace(str(DATA), ""))
def test_a_released_command_keeps_its_answer(command, capsys):
    old = RELEASE["commands"][command.replace(str(DATA), "")]
    assert main([*command.split(), "--format", "json"]) == 0
    assert_kept(json.loads(capsys.readouterr().out), old["json"])
    assert main([*command.split(), "--format", "csv"]) == 0
    assert capsys.readouterr().out.startswith(old["header"])


@pytest.mark.parametrize("call", CALLS)
def test_a_released_call_keeps_its_answer(call):
    assert_kept(
        plain(eval(call, {name: getattr(core, name) for name in core.__all__})), RELEASE["calls"][call]
    )


def test_no_public_name_has_gone():
    assert set(RELEASE["names"]) <= set(core.__all__)


@pytest.mark.parametrize("model", RELEASE["saved"])
def test_a_saved_file_opens_whole_and_is_saved_again_as_format_1(model, tmp_path):
    saved = RELEASE["saved"][model]
    (tmp_path / "kept.toml").write_text(saved["text"])
    scenario = core.load(tmp_path / "kept.toml")
    assert plain([scenario.parameters, scenario.starts, scenario.horizon, scenario.window]) == saved["values"]
    core.save(scenario, tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_text() == saved["text"]
