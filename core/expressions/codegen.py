"""Turns graph nodes into fast Python functions, unrolled for any number of variables.

The source is assembled from the fixed templates below and from node numbers. No name or other text
of the user's reaches it, so a model file can't run as code.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Protocol, cast

import numpy as np

from ..geometry import Point
from ..numerics.floats import Array, Real
from .graph import Graph
from .intervals import Enclosure, Interval, enclose
from .operations import FLOAT_OPERATIONS, OPERATIONS

_TEMPLATES = {"add": "({} + {})", "sub": "({} - {})", "mul": "({} * {})", "div": "({} / {})", "neg": "(-{})"}
_FLOAT_TEMPLATES = {
    **_TEMPLATES,
    "lt": "(1.0 if {} < {} else 0.0)",
    "le": "(1.0 if {} <= {} else 0.0)",
    "eq": "(1.0 if {} == {} else 0.0)",
    "where": "({1} if {0} else {2})",
}
# A value used once is written in place, up to this depth, which Python's own parser has to bear.
_INLINE_DEPTH = 30


class Function(Protocol):
    def __call__(self, state: Sequence[float], t: float = 0.0, /) -> Point: ...


_Binder = Callable[[object, Sequence[Real]], Callable[..., tuple[Real, ...]]]


class Program:
    """Computes `outputs` from time and from `arguments`, which are leaves: variables, or parameters.

    The other parameters are supplied once, by `bind`, and all that rests on them alone is computed then.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], arguments: Sequence[int]) -> None:
        self.graph, self.outputs, self.arguments = graph, tuple(outputs), tuple(arguments)
        order = graph.needed(outputs)
        varies = graph.resting_on([*arguments, graph.time], order)
        self.fixed = [number for number in order if number not in varies]
        self.varying = [number for number in order if number in varies]

    def bind(self, parameters: Sequence[Real]) -> "Formula":
        return Formula(self, parameters)

    @cached_property
    def for_floats(self) -> _Binder:
        return self._compile(_FLOAT_TEMPLATES, FLOAT_OPERATIONS)

    @cached_property
    def for_arrays(self) -> _Binder:
        return self._compile(_TEMPLATES, OPERATIONS)

    def _compile(self, templates: Mapping[str, str], functions: Mapping[str, object]) -> _Binder:
        nodes, scope = self.graph.nodes, dict(functions)
        text = {number: f"v{number}" for number in (*self.fixed, *self.arguments)} | {self.graph.time: "t"}

        def written(number: int) -> str:
            operation, operands, value = nodes[number]
            if operation == "constant":
                scope[f"c{number}"] = np.float64(value) if functions is OPERATIONS else value
                return f"c{number}"
            if operation == "parameter":
                return f"parameters[{int(value)}]"
            parts = [text[operand] for operand in operands]
            if operation == "pow" and self.graph.value(operands[1]) in (2, 3):
                factors = f" * w{number}" * (int(nodes[operands[1]].value) - 1)
                return f"((w{number} := {parts[0]}){factors})"
            call = f"{operation}({', '.join('{}' for _ in parts)})"
            return templates.get(operation, call).format(*parts)

        once = "".join(f" v{number} = {written(number)}\n" for number in self.fixed)
        uses = Counter([*self.outputs, *(operand for n in self.varying for operand in nodes[n].operands)])
        depth = dict.fromkeys(text, 0)
        lines = [f"[{', '.join(text[number] for number in self.arguments)}] = state"]
        for number in self.varying:
            if number in text:
                continue
            text[number] = written(number)
            depth[number] = 1 + max(depth[operand] for operand in nodes[number].operands)
            if uses[number] > 1 or depth[number] > _INLINE_DEPTH:
                lines.append(f"v{number} = {text[number]}")
                text[number], depth[number] = f"v{number}", 0
        lines.append(f"return ({''.join(f'{text[output]}, ' for output in self.outputs)})")
        body = "".join(f"   {line}\n" for line in lines)
        source = (
            f"def bind(fall_back, parameters):\n{once}"
            f" def function(state, t=0.0):\n  try:\n{body}  except FAILURES:\n   return fall_back(state, t)\n"
            " return function"
        )
        scope["FAILURES"] = () if functions is OPERATIONS else (ArithmeticError, ValueError)
        scope["__builtins__"] = {}
        exec(source, scope)
        return cast(_Binder, scope["bind"])


class Formula:
    """A program at given parameter values. What is undefined or overflows is NaN or infinite: none raises."""

    def __init__(self, program: Program, parameters: Sequence[Real]) -> None:
        self.program, self.parameters = program, parameters

    @cached_property
    def at(self) -> Function:
        """`at(state, t)`, the outputs at one state of Python floats."""
        # Not a method of this formula, which would tie the two in a cycle for the garbage collector.
        fall_back = Formula(self.program, self.parameters)._through_numpy
        try:
            return cast(Function, self.program.for_floats(fall_back, self.parameters))
        except (ArithmeticError, ValueError):
            return fall_back

    def _through_numpy(self, state: Sequence[float], t: float = 0.0) -> Point:
        return tuple(self.over(np.array(state, dtype=float), np.float64(t)).tolist())

    @cached_property
    def _on_arrays(self) -> Callable[..., tuple[Real, ...]]:
        with np.errstate(all="ignore"):
            return self.program.for_arrays(None, [np.float64(value) for value in self.parameters])

    def over(self, states: Array, t: Real = 0.0) -> Array:
        """The outputs, shape (k, ...), at states of shape (n, ...). Parameters may be arrays, shape (...)."""
        result = np.empty((len(self.program.outputs), *states.shape[1:]))
        with np.errstate(all="ignore"):
            for row, output in enumerate(self._on_arrays(states, np.float64(t))):
                result[row] = output
        return result

    @cached_property
    def constants(self) -> dict[int, Real]:
        return self.program.graph.evaluate(self.program.fixed, self.parameters)

    def enclose(self, low: Array, high: Array, t: Interval = (0.0, 0.0)) -> Enclosure:
        """Bounds on the outputs over the boxes from `low` to `high`, each of shape (n, m)."""
        program = self.program
        known: dict[int, Interval] = {number: (value, value) for number, value in self.constants.items()}
        known |= {leaf: (low[row], high[row]) for row, leaf in enumerate(program.arguments)}
        known[program.graph.time] = t
        return enclose(program.graph, program.varying, program.outputs, known, low.shape[1])
