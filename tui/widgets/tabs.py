"""The row of views, with names as full as its width allows."""

import re
from collections.abc import Iterator, Sequence

from ..explorer.scene import Scene
from ..explorer.state import State
from ..views.registry import VIEWS, View
from .pane import Face, Pane

# Wider gaps would only make the eye travel.
WIDEST_GAP = 3
# A word up to its second syllable's vowel, if two letters or more follow: Bif(ur), Form(ulas).
_STEM = re.compile(r"[^aeiou]*[aeiou]+[^aeiou]+(?=[aeiou].)", re.IGNORECASE)
# A shorter stem suggests no word.
SHORTEST_STEM = 3


def _closed_up(view: View, name: str) -> str:
    """What follows the key with no space, as in 2Phase. A name that starts with its key shares the letter."""
    return name.removeprefix(view.key) if view.key.isdigit() or name.startswith(view.key) else f":{name}"


def _stem(name: str) -> str:
    found = _STEM.match(name)
    return found[0] if found and len(found[0]) >= SHORTEST_STEM else name


def _wordings(views: Sequence[View], current: str) -> Iterator[list[str]]:
    """What follows each view's key, the fullest wording first."""
    yield [f" {view.name.title()}" for view in views]
    yield [name[1:] if (name := view.name.title()).startswith(view.key) else f" {name}" for view in views]
    yield [f" {view.short}" for view in views]
    labels = [_closed_up(view, view.short) for view in views]
    yield labels
    # The longest names are shortened first and, of equals, the later ones.
    for index in sorted(range(len(views)), key=lambda index: (-len(views[index].short), -index)):
        if views[index].name != current:
            labels[index] = _closed_up(views[index], _stem(views[index].short))
            yield labels
    yield [f" {view.name.title()}" * (view.name == current) for view in views]


def tab_parts(views: Sequence[View], current: str, width: int) -> list[tuple[str, str]]:
    """The row's texts, with their roles."""
    for labels in _wordings(views, current):
        spare = width - sum(len(view.key + label) for view, label in zip(views, labels, strict=True))
        if spare >= len(views):
            break
    parts, gap = [], " " * min(max(spare // len(views), 1), WIDEST_GAP)
    for view, label in zip(views, labels, strict=True):
        if view.name == current:
            parts += [(gap, ""), (view.key + label, "tab")]
        else:
            parts += [(gap + view.key, "accent"), (label, "muted")]
    return parts


class TabsPane(Pane):
    bordered = False

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        views = [view for view in VIEWS.values() if _has_tab(view, state)]
        return Face([state.look.line(width, *tab_parts(views, state.setup.view, width))])


def _has_tab(view: View, state: State) -> bool:
    """A model that names no harvest gets that tab once its key has made one. Fit comes with the data."""
    if view.name == state.setup.view:
        return True
    if view.name == "fit":
        return bool(state.setup.observations)
    return not view.objection(state.scenario) and (view.name != "harvest" or bool(state.setup.harvests))
