"""Imports point down the list of layers, and the terminal uses each package through its `__init__.py`."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from commensal.core.lazy import exports

ROOT = Path(__file__).parents[1]
# From the top down, as in docs/architecture.md.
LAYERS = """papers fitting symbolic plane ecology bifurcation attractors periodic equilibrium
integrate files reduction scenario models expressions geometry numerics
formatting progress lazy errors""".split()  # noqa: SIM905
PACKAGES = [name for name in LAYERS if (ROOT / "core" / name).is_dir()]


@cache
def imports(folder):
    """Pairs of modules, each as the parts of its name. An import within a function counts too."""
    pairs = []
    for path in sorted((ROOT / folder).rglob("*.py")):
        own = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("commensal")):
                named = tuple(node.module.split(".")) if node.module else ()
                target = own[: -node.level] + named if node.level else named[1:]
                for alias in node.names:
                    is_module = ROOT.joinpath(*target, f"{alias.name}.py").exists()
                    pairs.append((own, (*target, alias.name) if is_module else target))
    return pairs


def test_every_part_of_the_core_is_a_layer():
    parts = {path.stem for path in (ROOT / "core").iterdir() if path.name[0] != "_" and path.stem != "py"}
    assert parts == set(LAYERS)


def test_the_cores_imports_point_down():
    pairs = [(own, target) for own, target in imports("core") if own[1] != "__init__"]
    assert len(pairs) > 500 and {target[0] for _, target in pairs} == {"core"}
    assert [(own, target) for own, target in pairs if LAYERS.index(target[1]) < LAYERS.index(own[1])] == []


def test_the_terminal_uses_only_the_front_door_of_each_package():
    used = {target for _, target in imports("tui") if target[:1] == ("core",)}
    assert ("core", "attractors") in used and [target for target in used if len(target) > 2] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_a_front_door_gives_what_it_lists_and_no_module_hides_it(package):
    door = import_module(f"commensal.core.{package}")
    for name, home in exports(door.__name__).items():
        assert getattr(door, name) is getattr(import_module(home, door.__name__), name)
        assert not list((ROOT / "core" / package).glob(f"{name}.py"))


@pytest.mark.parametrize("folder", ["core", "tui"])
def test_no_modules_import_one_another_in_a_circle(folder):
    order = TopologicalSorter()
    for own, target in imports(folder):
        order.add(own, target)
    assert len(list(order.static_order())) > 50  # it raises at a circle
