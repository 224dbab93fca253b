"""The child process: it can be stopped, and only it loads SymPy."""

import subprocess
import sys

import pytest

from commensal.core import InputError, derive, load
from commensal.core.progress import watching
from commensal.core.symbolic import derivation, process
from tests.core.symbolic.textbook import textbook


@pytest.fixture(autouse=True)
def children(monkeypatch):
    """Those that the test has started, with nothing derived before it."""
    started, start = [], process._started
    monkeypatch.setattr(derivation, "_kept", {})
    monkeypatch.setattr(process, "_started", lambda: started.append(start()) or started[-1])
    return started


def test_a_spent_budget_is_told(monkeypatch, children):
    monkeypatch.setattr(process, "BUDGET", 0.05)
    found = derive(textbook("intraguild predation"))
    assert not found.complete and any("time ran out" in note for note in found.notes)
    assert children[0].returncode is not None


def test_cancelling_ends_the_child_and_keeps_nothing(children):
    def cancel(_):
        if children:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), watching(cancel):
        derive(load("basic"))
    assert children[0].returncode is not None and not derivation.is_derived(load("basic"))


def test_a_child_that_outlasts_the_clock_is_stopped(monkeypatch, children):
    monkeypatch.setattr(process, "START_ALLOWANCE", 0)
    monkeypatch.setattr(process, "MAX_SLOWDOWN", 0)
    found = derive(load("basic"))
    assert not found.complete and "was stopped" in found.notes[0] and children[0].returncode is not None


def test_a_nudge_derives_nothing_again(children):
    scenario = load("harvested-stock")
    labels = [[state.label for state in derive(scenario.set(H=H)).states] for H in (15, 30)]
    assert labels == [["E2", "E1", None], [None] * 3] and len(children) == 1


def test_without_sympy_one_line_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(process, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"^Formulas need SymPy.*pip install sympy$"):
        derive(load("basic"))


@pytest.mark.long
def test_the_callers_process_never_loads_sympy():
    script = (
        "import sys; from commensal.core import *; s = load('seir'); derive(s); sensitivity(s); "
        "assert 'sympy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)
