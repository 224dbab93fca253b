"""Two equations, ready to evaluate: rates, exact Jacobian, and the sizes of their terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..models.base import Field, Kind, Pair, Quad
from ..numeric import Mask, Real
from .codegen import Program
from .intervals import Interval, enclose
from .reader import Reader


class System:
    def __init__(self, reader: Reader, kind: Kind) -> None:
        self.kind, self._graph, self._outputs = kind, reader.graph, reader.outputs
        self._rates = Program(self._graph, self._outputs)
        self._jacobian = Program(self._graph, self._slopes(self._outputs))
        self._terms = Program(self._graph, self._graph.sizes(self._outputs))
        self._sensitivities: dict[int, Program] = {}

    def _slopes(self, outputs: Sequence[int]) -> list[int]:
        (a, c), (b, d) = (self._graph.derivatives(outputs, variable) for variable in (0, 1))
        return [a, b, c, d]

    def field(self, parameters: Sequence[Real], nonnegative: bool, arrays: bool) -> Field:
        rates, jacobian, terms = (
            p.bind(parameters, arrays) for p in (self._rates, self._jacobian, self._terms)
        )
        return Field(self.kind, nonnegative, rates, jacobian, terms)

    def sensitivity(self, parameters: Sequence[float], index: int) -> Pair:
        if index not in self._sensitivities:
            self._sensitivities[index] = Program(
                self._graph, self._graph.derivatives(self._outputs, index + 2)
            )
        return self._sensitivities[index].bind(parameters, arrays=False)

    @cached_property
    def _balance(self) -> list[Program]:
        g, change = self._graph, self._outputs
        if self.kind is Kind.MAP:
            change = [g("sub", output, g.input(index)) for index, output in enumerate(change)]
        slopes = self._slopes(change)
        return [Program(g, nodes) for nodes in (change, slopes, g.sizes(change), g.sizes(slopes))]

    def balance(self, parameters: Sequence[float], arrays: bool) -> "Balance":
        change, jacobian, terms, slope_terms = (p.bind(parameters, arrays) for p in self._balance)
        return Balance(change, jacobian, terms, slope_terms)

    def enclose(
        self, parameters: Sequence[float], x: Interval, y: Interval, slopes: bool
    ) -> tuple[list[Interval], Mask]:
        """Bounds on the balance's `change`, or on its Jacobian."""
        return enclose(self._balance[slopes], parameters, x, y)


@dataclass(frozen=True)
class Balance:
    """What is zero at an equilibrium: a flow's rates, or a map's change in one step."""

    change: Pair
    jacobian: Quad
    terms: Pair
    jacobian_terms: Quad
