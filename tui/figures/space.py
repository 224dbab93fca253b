"""A Figure of three axes, on matplotlib's axes in three dimensions. Lengths are in points.

Those have no logarithmic scale in every version, so such an axis holds the common logarithms.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D, Transform
from mpl_toolkits.mplot3d import proj3d  # type: ignore[import-untyped]

from commensal.core.numerics import Array, Mask

from ..plotting.figure import Curve, Figure, Stroke
from . import ink
from .curves import MOST_VECTOR_POINTS, in_sight, point_size
from .keys import Key
from .lettering import LARGE, width, wrapped
from .marks import front_first, layer, shared_labels, stacked, with_mark_keys
from .panel import explained_notes, tick_labels
from .placing import WITH_LEADERS, Placer
from .tex import markup

# The eye's height and bearing, in degrees: all three axes show, and grow to the right, away and up.
ELEVATION, AZIMUTH = 22, -58
# The box is drawn this much smaller than its axes, which leaves room for the ticks and the titles.
ZOOM = 0.86
# An axis's title is wrapped at this share of the panel's side, which is about the box's edge.
TITLE_SHARE = 0.6
# A run is thinner than in a plane, since it passes behind itself many times.
RUN_WIDTH = 0.45
# More ticks than this would run together on an edge that is seen obliquely.
MOST_TICKS = 5
# Within this share of the front corner, the values of two axes would read as one, so only x has its own.
CORNER = 0.04
_GRID_COLOUR = "#E2E4E8"


class SpacePanel:
    """`axes` are an Axes3D in a square of `side` points. Drawing fills `keys` and `remarks`."""

    def __init__(self, axes: Any, figure: Figure, side: float) -> None:
        self.axes, self.figure, self.side = axes, figure, side
        self.placer = Placer(axes, (side, side))
        self.keys: list[Key] = []
        self.remarks: list[str] = []

    def draw(self) -> None:
        self._frame()
        keys = [self._curve(curve) for curve in self.figure.curves if curve.paths]
        self.keys = [key for key in reversed(keys) if key and key.meaning]
        self._marks()
        keys_of_notes, self.remarks = explained_notes(self.figure)
        self.keys += keys_of_notes
        self.remarks += self.placer.remarks()

    def _places(self, points: Array) -> tuple[Array, Mask]:
        """Points of shape (m, 3) as the axes hold them, shape (3, m), and which are in sight."""
        pairs = list(zip(self.figure.axes, points.reshape(-1, 3).T, strict=True))
        seen = in_sight(np.array([axis.share(values) for axis, values in pairs]))
        with np.errstate(all="ignore"):
            places = np.array([np.log10(values) if axis.log else values for axis, values in pairs])
        return np.where(seen, places, np.nan), seen

    def _projected(self, places: Array) -> Array:
        """Shares of the panel, shape (2, m)."""
        flat = np.array(proj3d.proj_transform(*places, self.axes.get_proj())[:2])
        shares: Array = self.axes.transLimits.transform(flat.T).T
        return shares

    def _frame(self) -> None:
        axes = self.axes
        axes.view_init(ELEVATION, AZIMUTH)
        axes.set_box_aspect((1, 1, 0.85), zoom=ZOOM)
        axes.patch.set_visible(False)
        for name, axis in zip("xyz", self.figure.axes, strict=True):
            side, (shares, texts) = getattr(axes, f"{name}axis"), tick_labels(axis, MOST_TICKS)
            low, high = np.log10(axis.range) if axis.log else axis.range
            if (
                name == "y"
                and shares[0] < CORNER
                and tick_labels(self.figure.x, MOST_TICKS)[0][-1] > 1 - CORNER
            ):
                texts[0] = ""
            side.set_ticks([low + share * (high - low) for share in shares], texts)
            axes.set(**{f"{name}lim": (low, high)})
            side.set_pane_color("white", 0.0)
            side._axinfo["grid"].update(color=_GRID_COLOUR, linewidth=0.4)  # it has no public setting
            # matplotlib centres a tick's value at a fixed distance from its axis, whatever its width.
            reach = max(map(width, texts)) * {"x": 0.25, "y": 0.4, "z": 0.5}[name]
            side.set_tick_params(pad=reach - 5)
            title = wrapped((axis.title or axis.label).split(), TITLE_SHARE * self.side, LARGE)
            side.set_rotate_label(True)
            side.set_label_text("\n".join(map(markup, title)), size=LARGE)
            side.labelpad = 2 * reach - 8 + LARGE * (len(title) - 1) / 2
        axes.zaxis.set_rotate_label(False)
        axes.zaxis.label.set_rotation(90)
        # Outside the box, a label could fall on a tick's value.
        corners = np.array(list(product(axes.get_xlim(), axes.get_ylim(), axes.get_zlim())))
        self.placer.keep_within(self._projected(corners.T).T)

    def _curve(self, curve: Curve) -> Key | None:
        paths = [places for places, seen in map(self._places, curve.paths) if seen.any()]
        if not paths:
            return None
        shares = self._projected(np.hstack(paths))
        shares = shares[:, np.isfinite(shares).all(axis=0)]
        self.placer.avoid_points(shares)
        style: dict[str, Any]
        if curve.stroke is Stroke.POINTS:
            size = point_size(shares, np.array([self.side] * 2), curve.role)
            style = {"ls": "none", **ink.marker(ink.Symbol("o", size), curve.role)}
        else:
            weight = RUN_WIDTH if curve.role == "run" else ink.weight(curve.role)
            style = {"color": ink.colour(curve.role), "lw": weight, "ls": ink.DASHES[curve.stroke]}
        is_dense = curve.stroke is Stroke.POINTS and shares.shape[1] > MOST_VECTOR_POINTS
        for path in paths:
            self.axes.plot(*path, rasterized=is_dense, **style)
        return Key((Line2D([], [], **style),), curve.legend, (curve.stroke, curve.role))

    def _marks(self) -> None:
        marks = sorted(self.figure.marks, key=front_first)
        places, seen = self._places(np.array([mark.point for mark in marks], dtype=float))
        marks, places = [mark for mark, shows in zip(marks, seen, strict=True) if shows], places[:, seen]
        if not marks:
            return
        shares = self._projected(places).T
        for rank, look in enumerate(stacked(marks, shares * self.side)):
            self.axes.plot(*places[:, [rank]], ls="none", zorder=layer(rank, len(marks)), **look)
            self.placer.avoid_mark(shares[rank], look["markersize"] + 1)
        self.keys = with_mark_keys(self.keys, marks)
        for rank, text in shared_labels(marks, shares * self.side).items():
            if label := self.placer.label(text, [shares[rank]], WITH_LEADERS):
                # It stays with its mark if the user turns the box.
                label.xy, label.xycoords = (0, 0), partial(self._origin_at, places[:, [rank]])

    def _origin_at(self, place: Array, _: object) -> Transform:
        return Affine2D().translate(*self.axes.transAxes.transform(self._projected(place)[:, 0]))
