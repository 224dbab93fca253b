"""Turns graph nodes into fast Python functions.

The source is assembled from the fixed templates below and from node numbers. No name or other text
of the user's reaches it, so a model file can't run as code.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..numeric import Real
from .graph import OPERATIONS, Graph

Function = Callable[[Real, Real], Any]

_TEMPLATES = {"add": "({} + {})", "sub": "({} - {})", "mul": "({} * {})", "div": "({} / {})", "neg": "(-{})"}
_FLOAT_TEMPLATES = {
    **_TEMPLATES,
    "lt": "float({} < {})",
    "le": "float({} <= {})",
    "eq": "float({} == {})",
    "where": "({1} if {0} else {2})",
}
_FLOAT_OPERATIONS = {
    **{name: getattr(math, name) for name in OPERATIONS if hasattr(math, name)},
    "floor": lambda a: float(math.floor(a)),
    "min": lambda a, b: a if a <= b or a != a else b,
    "max": lambda a, b: a if a >= b or a != a else b,
    "abs": abs,
    "float": float,
}
# A value used once is written in place, up to this depth, which Python's own parser has to bear.
_INLINE_DEPTH = 30


class Program:
    """Computes `outputs` from the two variables, once `bind` has supplied the parameters."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self.graph, self.outputs = graph, outputs
        order = graph.needed(outputs)
        self.fixed = [number for number in order if not graph.varies[number]]
        self.varying = [number for number in order if graph.varies[number]]
        self._for_floats = self._compile(_FLOAT_TEMPLATES, _FLOAT_OPERATIONS, "{}")
        self._for_arrays = self._compile(_TEMPLATES, {**OPERATIONS, "zeros": np.zeros_like}, "{} + zeros(x)")

    def constants(self, parameters: Sequence[Real]) -> dict[int, Real]:
        """The nodes that don't depend on the variables."""
        known: dict[int, Real] = {}
        with np.errstate(all="ignore"):
            for number in self.fixed:
                operation, operands, value = self.graph.nodes[number]
                if operands:
                    known[number] = OPERATIONS[operation](*(known[operand] for operand in operands))
                else:
                    known[number] = value if operation == "constant" else parameters[int(value) - 2]
        return known

    def bind(self, parameters: Sequence[Real], arrays: bool) -> Function:
        """What is undefined or overflows comes out as NaN or infinity, never as an exception."""
        constants = self.constants(parameters).values()
        bare = self._for_arrays(None, *constants)

        def on_arrays(x: Real, y: Real) -> Any:
            with np.errstate(all="ignore"):
                return bare(x, y)

        def fall_back(x: float, y: float) -> tuple[float, ...]:
            return tuple(map(float, on_arrays(np.float64(x), np.float64(y))))

        return on_arrays if arrays else self._for_floats(fall_back, *map(float, constants))

    def _compile(
        self, templates: dict[str, str], names: dict[str, Any], fixed_output: str
    ) -> Callable[..., Function]:
        nodes = self.graph.nodes
        uses = Counter([*self.outputs, *(operand for n in self.varying for operand in nodes[n].operands)])
        text = {number: f"v{number}" for number in self.fixed}
        depth = dict.fromkeys(self.fixed, 0)
        lines = []
        for number in self.varying:
            operation, operands, value = nodes[number]
            if operation == "input":
                text[number], depth[number] = "xy"[int(value)], 0
                continue
            parts = [text[operand] for operand in operands]
            template = templates.get(operation, f"{operation}({', '.join('{}' for _ in parts)})")
            if operation == "pow" and self.graph.value(operands[1]) in (2, 3):
                factors = f" * w{number}" * (int(nodes[operands[1]].value) - 1)
                template = f"((w{number} := {{}}){factors})"
            text[number], depth[number] = template.format(*parts), 1 + max(depth[o] for o in operands)
            if uses[number] > 1 or depth[number] > _INLINE_DEPTH:
                lines.append(f"v{number} = {text[number]}")
                text[number], depth[number] = f"v{number}", 0
        results = (text[o] if self.graph.varies[o] else fixed_output.format(text[o]) for o in self.outputs)
        body = "".join(f"   {line}\n" for line in [*lines, f"return {', '.join(results)},"])
        source = (
            f"def bind(fall_back, {', '.join(f'v{number}' for number in self.fixed)}):\n"
            f" def function(x, y):\n  try:\n{body}  except FAILURES:\n   return fall_back(x, y)\n"
            " return function"
        )
        scope = {**names, "FAILURES": (ArithmeticError, ValueError), "__builtins__": {}}
        exec(source, scope)
        bind: Callable[..., Function] = scope["bind"]
        return bind
