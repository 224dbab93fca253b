"""What needs two variables: nullclines, separatrices and threshold regions."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .contour import contours as contours
    from .manifold import manifolds as manifolds, streamline as streamline
    from .nullcline import SAMPLES as SAMPLES, nullclines as nullclines, threshold_curves as threshold_curves
    from .region import Region as Region, numbered_regions as numbered_regions, partition as partition
else:
    __getattr__ = lazy_exports(__name__)
