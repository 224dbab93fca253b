"""From a model's id or a file to a scenario, and back to a file."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

from ..errors import InputError, quote, unknown
from ..models.base import Model
from ..models.builtin import BUILTINS
from ..scenario import Scenario

# The readers are imported on first use: a built-in model shouldn't wait for them.

_LIBRARY = Path(__file__).parents[1] / "models" / "library"
LIBRARY_IDS = (
    *("saturating-benefit", "michaelis-menten", "allee", "ricker", "seasonal-commensal"),
    *("delayed-commensal", "seasonal-catch"),
    *("prey-predator-host", "amensalism", "competition", "lotka-volterra", "rosenzweig-macarthur"),
    *("food-chain", "harvested-stock", "seir"),
    *("hutchinson", "blowflies", "pest-control"),
)
MODEL_IDS = (*BUILTINS, *LIBRARY_IDS)


@cache
def find_model(id: str) -> Model:
    key = id.strip().lower()
    if key in BUILTINS:
        return BUILTINS[key]
    if key not in LIBRARY_IDS:
        raise unknown("model", id, MODEL_IDS)
    return replace(_read(_LIBRARY / f"{key}.toml").model, id=key)


def models() -> tuple[Model, ...]:
    """The six built-in models, then those that ship as files."""
    return tuple(map(find_model, MODEL_IDS))


def load(model: str | os.PathLike[str], /, preset: str | None = None, **values: float | str) -> Scenario:
    """The scenario of a model's id or of a .toml or .ode file, with any parameters or start changed."""
    name = os.fspath(model)
    is_id = isinstance(model, str) and name.strip().lower() in MODEL_IDS
    if is_id or not (os.path.lexists(name) or set(name) & set("./~")):
        scenario = Scenario.of(find_model(name), preset)
    else:
        scenario = _read(Path(os.path.expanduser(name)))
        if preset is not None:
            scenario = replace(
                Scenario.of(scenario.model, preset), notes=scenario.notes, source=scenario.source
            )
    changed = scenario.assign(values.items())
    if changed.guesses:
        from .starts import following_scale

        changed = following_scale(changed)
    return replace(changed, notes=scenario.notes + changed.notes)


def _read(path: Path) -> Scenario:
    from .disk import read_bytes
    from .encodings import decode

    content = decode(read_bytes(path))
    read = from_ode if path.suffix.lower() == ".ode" else from_toml
    try:
        scenario = read(content.text, path.stem)
    except InputError as error:
        raise InputError(f"In {quote(path.name, 200)}: {content.explain(error)}") from None
    return replace(scenario, notes=scenario.notes + content.notes)


def from_ode(text: str, name: str) -> Scenario:
    from .xpp import read_ode

    return read_ode(text, name)


def from_toml(text: str, name: str) -> Scenario:
    from .scenario_file import read_scenario

    return read_scenario(text, name, find_model)


def save(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Writes the whole scenario as TOML, atomically, over any file that is there."""
    from .disk import target, write_text
    from .scenario_writer import write_scenario

    file = target(path)
    if file.suffix.lower() == ".ode":
        raise InputError("Scenarios are saved as TOML, which a name ending in .ode would hide: use .toml.")
    write_text(file, write_scenario(scenario))
