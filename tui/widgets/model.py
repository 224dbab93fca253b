"""The list of models."""

from commensal.core.catalog import MODEL_IDS

from ..explorer.scene import Scene
from ..explorer.state import State
from .pane import Face, Pane, around


class ModelPane(Pane):
    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        look, current = state.look, state.scenario.model.id
        own = state.source not in MODEL_IDS or current not in MODEL_IDS
        names = [current] * own + list(MODEL_IDS)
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
