"""A wheel and a git URL both install, and run outside the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.terminal import Terminal

ROOT = Path(__file__).parents[1]


@pytest.mark.long
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_runs(route, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("core", "tui"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)

    def pip(*words):
        subprocess.run(
            [sys.executable, "-m", "pip", "--quiet", *words, "--no-deps", "--no-build-isolation"], check=True
        )

    if route == "git":
        for words in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm test"):
            subprocess.run(["git", *words.split()], cwd=source, check=True)
        pip("install", "--target", site, f"git+{source.as_uri()}")
    else:
        pip("wheel", "--wheel-dir", tmp_path, source)
        pip("install", "--target", site, *tmp_path.glob("commensal-*.whl"))
    shutil.rmtree(source)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {"bin", "commensal"}
    for name in ("core", "tui"):
        wanted = (path.relative_to(ROOT) for path in (ROOT / name).rglob("*.*") if path.suffix != ".pyc")
        assert [path for path in wanted if not (site / "commensal" / path).exists()] == []
    with Terminal(site / "bin" / "commensal", "explore", "allee", PYTHONPATH=site) as terminal:
        terminal.expect("Allee threshold", "Phase portrait", "stable node")
