"""Keeps what was typed and never saved: whole models, and text that was left in the editor.

Each is a file of its own, so copies of the app that run at once never overwrite each other's.
"""

import os
import time
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from commensal.core import InputError, Scenario, load, save
from commensal.core.files import MODEL_IDS, read_bytes, write_text
from commensal.core.models import renamed

# Of earlier sessions' models, and of their drafts. Older files stay in the folder, where `o` can open them.
LISTED = 10


def unique_name(kind: str, suffix: str) -> str:
    """Such names sort by age."""
    return f"{kind}-{time.time_ns():020}-{os.getpid()}{suffix}"


def newest_first(folder: Path, pattern: str) -> list[Path]:
    try:
        return sorted(folder.glob(pattern), reverse=True)
    except OSError:
        return []


class Shelf:
    """Reads the folder when made, and writes to it on `store`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.models: dict[str, Scenario] = {}  # by id, the latest first
        self.drafts: dict[str, str] = {}  # by the id of the model that was being edited
        self._used: set[str] = set()
        self._model_files: dict[Path, Scenario] = {}
        self._draft_files: dict[Path, tuple[str, str]] = {}
        for path in newest_first(folder, "model-*.toml")[:LISTED]:
            with suppress(InputError):
                scenario = self._model_files[path] = self.distinct(load(path))
                self.models[scenario.model.id] = scenario
        for path in newest_first(folder, "draft-*.txt")[:LISTED]:
            with suppress(InputError):
                id, _, text = read_bytes(path).decode(errors="replace").partition("\n")
                if id not in self.drafts:
                    self.drafts[id], self._draft_files[path] = text, (id, text)

    def distinct(self, scenario: Scenario) -> Scenario:
        """Under a name that no other model in the list has."""
        id, taken = scenario.model.id, {*self.models, *MODEL_IDS}
        if id not in taken:
            return scenario
        name = next(name for number in count(2) if (name := f"{id} {number}") not in taken)
        return replace(scenario, model=renamed(scenario.model, name))

    def admit(self, scenario: Scenario) -> Scenario:
        """For a resumed scenario, which must not take the place of a later model of the same name."""
        kept = self.models.get(scenario.model.id)
        is_other = kept is not None and kept.model.equations != scenario.model.equations
        return self.distinct(scenario) if is_other else scenario

    def put(self, scenario: Scenario) -> None:
        id = scenario.model.id
        self.models = {id: scenario} | {other: kept for other, kept in self.models.items() if other != id}
        self._used.add(id)

    def update(self, scenario: Scenario) -> None:
        """With its latest values, if its model is here. The order of the list stays."""
        if scenario.model.id in self.models:
            self.models[scenario.model.id] = scenario
            self._used.add(scenario.model.id)

    @property
    def in_use(self) -> list[str]:
        """The ids of the models that this session has shown."""
        return [id for id in self.models if id in self._used]

    @property
    def unstored(self) -> list[Scenario]:
        """The latest first."""
        return [scenario for scenario in self.models.values() if scenario not in self._model_files.values()]

    @property
    def has_new_draft(self) -> bool:
        return not self.drafts.items() <= set(self._draft_files.values())

    def store(self) -> None:
        """Raises InputError or OSError. Old files go only once the new ones are written."""
        if self.unstored or self.has_new_draft:
            self.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.folder.mkdir(mode=0o700, exist_ok=True)
        for scenario in reversed(self.unstored):
            path = self.folder / unique_name("model", ".toml")
            save(scenario, path)
            self._model_files[path] = scenario
        for draft in self.drafts.items() - set(self._draft_files.values()):
            path = self.folder / unique_name("draft", ".txt")
            write_text(path, "\n".join(draft))
            self._draft_files[path] = draft
        gone = [path for path, scenario in self._model_files.items() if scenario not in self.models.values()]
        gone += [path for path, draft in self._draft_files.items() if draft not in self.drafts.items()]
        for path in gone:
            path.unlink(missing_ok=True)
            self._model_files.pop(path, None)
            self._draft_files.pop(path, None)
