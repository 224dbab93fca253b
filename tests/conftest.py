import gc

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
# For a deeper search now and then: make test ARGS=--hypothesis-profile=deep
settings.register_profile("deep", settings.get_profile("seeded"), derandomize=False, max_examples=1500)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_surroundings(tmp_path, monkeypatch):
    """No test sees the user's state folder or terminal settings, or writes into the checkout."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("LANG", "C.UTF-8")
    monkeypatch.setenv("TERM", "xterm-256color")
    for name in ("NO_COLOR", "LC_ALL", "LC_CTYPE", "COLORTERM"):
        monkeypatch.delenv(name, raising=False)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported and collected lasts for the whole run, so the garbage collector need not search it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    """Mark as long the cases that a test's `long_cases` names, or that its `quick_cases` leaves out."""
    made = yield
    if isinstance(made, list) and made:
        for name, named_are_long in ("long_cases", True), ("quick_cases", False):
            if mark := made[0].get_closest_marker(name):
                for words in mark.args:
                    assert any(words in case.callspec.id for case in made), f"{name}: no case has {words!r}"
                for case in made:
                    if any(words in case.callspec.id for words in mark.args) == named_are_long:
                        case.add_marker(pytest.mark.long)
    return made
