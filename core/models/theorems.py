"""The theorems that the analyses use, each with the properties that it needs of a model.

A theorem applies only to equations that declare every one of them. So a new kind of model, such as one with
delays or events, gets no proof until it is shown to have what that proof needs.
"""

from dataclasses import dataclass

from ..expressions.system import Property
from .field import Field

_ORDINARY = Property.NO_DELAYS | Property.NO_EVENTS
_AUTONOMOUS_FLOW = _ORDINARY | Property.FLOW | Property.AUTONOMOUS
_FAULTS = {
    Property.NO_DELAYS: "the equations have a delay",
    Property.NO_EVENTS: "the model has events",
    Property.FLOW: "the model is a map",
    Property.AUTONOMOUS: "the rates depend on t",
    Property.PIECEWISE_CONTINUOUS: "the rates have jumps that are not thresholds of a flow",
    Property.CONTINUOUS: "the rates have jumps",
}


@dataclass(frozen=True)
class Theorem:
    """`dimensions` is the most variables for which it holds, if there is a limit."""

    name: str
    needs: Property
    dimensions: int | None = None

    def obstacle(self, field: Field, dimension: int | None = None) -> str:
        """Why it doesn't apply, or nothing if it does. `dimension` is that of a face, if only one matters."""
        lacking = self.needs & ~field.system.properties
        if lacking:
            return next(words for fault, words in _FAULTS.items() if fault in lacking)
        if self.dimensions and (field.dimension if dimension is None else dimension) > self.dimensions:
            return f"there are more than {self.dimensions} variables"
        return ""

    def applies(self, field: Field, dimension: int | None = None) -> bool:
        return not self.obstacle(field, dimension)


# It holds across thresholds too (Filippov, "Differential Equations with Discontinuous Righthand Sides", §13).
POINCARE_BENDIXSON = Theorem(
    "the Poincaré–Bendixson theorem", _AUTONOMOUS_FLOW | Property.PIECEWISE_CONTINUOUS, dimensions=2
)
# It reads the derivatives of the rates, which say nothing of a jump.
DULAC = Theorem("Dulac's criterion", _AUTONOMOUS_FLOW | Property.CONTINUOUS, dimensions=2)
# It reads the signs of the Jacobian's entries, so it too needs continuous rates.
MONOTONE_FLOW = Theorem("the theorem on monotone flows", _AUTONOMOUS_FLOW | Property.CONTINUOUS, dimensions=2)
# Interval bounds that meet a jump fall back on the rates' own range, so no continuity is needed.
LYAPUNOV_DIRECT = Theorem("Lyapunov's direct method", _ORDINARY | Property.AUTONOMOUS)
COMPARISON = Theorem("the comparison theorem", _ORDINARY)
AVERAGE_LYAPUNOV = Theorem("the average Lyapunov function test", _ORDINARY | Property.PIECEWISE_CONTINUOUS)
TIME_AVERAGES = Theorem(
    "the Lotka–Volterra time averages", _ORDINARY | Property.AUTONOMOUS | Property.CONTINUOUS
)
HETEROCLINIC_STABILITY = Theorem(
    "Hofbauer's criterion for heteroclinic cycles", _ORDINARY | Property.AUTONOMOUS | Property.CONTINUOUS
)
# Without a feedback loop, or with one variable, a flow can't oscillate. With a delay or a reset it can.
NO_FEEDBACK = Theorem("the argument from the lack of feedback", _AUTONOMOUS_FLOW)
