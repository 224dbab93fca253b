"""The list of models."""

from commensal.core.files import MODEL_IDS

from ..explorer.layout import around
from ..explorer.scene import Scene
from ..explorer.state import State
from ..terminal.shelf import Shelf
from .pane import Face, Pane


class ModelPane(Pane):
    def __init__(self, id: str, shelf: Shelf) -> None:
        super().__init__(id)
        self._shelf = shelf

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        look, current = state.look, state.scenario.model.id
        typed = self._shelf.in_use
        is_listed = current in (typed if state.source is None else MODEL_IDS) and state.source in (
            None,
            current,
        )
        names = [current] * (not is_listed) + [*typed, *MODEL_IDS]
        chosen = names.index(current)
        lines = [
            look.line(width, ("▸ " + name, "selected"), fill="selected")
            if index == chosen
            else look.line(width, ("  " + name, "muted"))
            for index, name in enumerate(names)
        ]
        preset = state.scenario.preset if state.scenario.model.presets[1:] else None
        return Face(
            lines[around(len(names), chosen, height)],
            "Model",
            look.line(width, (f"preset {preset}", "muted")) if preset else None,
        )
