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


SLOW_MODELS = "hutchinson", "blowflies", "delayed-commensal", "seasonal-catch", "pest-control", "seir"
# Of parametrized tests, the cases that take longest. They join the tests that are marked `long`.
LONG_CASES = (
    "Hastings-Powell",
    "Bazykin",
    "[food-chain]",
    "analyze /format-2.toml",
    *(f"plotted[{id}]" for id in SLOW_MODELS),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(words in item.name for words in LONG_CASES):
            item.add_marker(pytest.mark.long)
