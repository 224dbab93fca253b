"""Lets a package offer names without loading their modules, so that the first screen starts quickly."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path


@cache
def exports(package: str) -> dict[str, str]:
    """The module of each name that the package's `__init__.py` imports under `if TYPE_CHECKING`."""
    tree = ast.parse(Path(str(sys.modules[package].__file__)).read_bytes())
    guarded = (line for block in tree.body if isinstance(block, ast.If) for line in block.body)
    imports = (line for line in guarded if isinstance(line, ast.ImportFrom))
    return {alias.name: f".{line.module}" for line in imports for alias in line.names}


def lazy_exports(package: str) -> Callable[[str], object]:
    """A `__getattr__` for the package, which imports each of its `exports` on first use."""

    def find(name: str) -> object:
        if name not in exports(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(exports(package)[name], package), name)
        setattr(sys.modules[package], name, value)
        return value

    return find
