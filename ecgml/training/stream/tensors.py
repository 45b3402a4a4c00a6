"""Write an ONNX graph as array expressions, with one node for each operation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from ecgml.support.arrays import Floats

ROWS, COLUMNS = 1, 2
_MIN_PACKED = 100  # values, for a constant to be worth storing as bytes

# A Value, or a constant: whole numbers become int64, and all else float32.
Operand = Any


def _binary(kind: str, swapped: bool = False) -> Callable[["Value", Operand], "Value"]:
    return lambda own, other: own.graph.op(kind, *((other, own) if swapped else (own, other)))


@dataclass(frozen=True, eq=False)
class Value:
    graph: "Graph"
    name: str

    __array_ufunc__ = None  # so that NumPy leaves `array * value` to us
    __add__, __sub__, __mul__ = _binary("Add"), _binary("Sub"), _binary("Mul")
    __truediv__, __matmul__ = _binary("Div"), _binary("MatMul")
    __rsub__, __rmatmul__ = _binary("Sub", swapped=True), _binary("MatMul", swapped=True)
    __gt__, __ge__, __lt__ = _binary("Greater"), _binary("GreaterOrEqual"), _binary("Less")
    __and__, __or__, equals = _binary("And"), _binary("Or"), _binary("Equal")

    def op(self, kind: str, *others: Operand, **attributes: Any) -> "Value":
        return self.graph.op(kind, self, *others, **attributes)

    def __abs__(self) -> "Value":
        return self.op("Abs")

    def __neg__(self) -> "Value":
        return self.op("Neg")

    def __invert__(self) -> "Value":
        return self.op("Not")

    def __getitem__(self, columns: slice) -> "Value":
        return self.op("Slice", [columns.start or 0], [columns.stop or 2**31], [COLUMNS])

    def rows(self, start: int, stop: int) -> "Value":
        return self.op("Slice", [start], [stop], [ROWS])

    def split(self, sizes: Sequence[int], axis: int = COLUMNS) -> list["Value"]:
        return self.graph.node("Split", [self, sizes], len(sizes), axis=axis)

    def as_float(self) -> "Value":
        return self.op("Cast", to=TensorProto.FLOAT)

    def as_index(self) -> "Value":
        return self.op("Cast", to=TensorProto.INT64)

    def in_rows(self, n_rows: int) -> "Value":
        return self.op("Reshape", [0, n_rows, -1])

    def flat(self) -> "Value":
        return self.op("Flatten")

    def transposed(self) -> "Value":
        return self.op("Transpose", perm=[0, 2, 1])

    def padded(self, before: int, after: int, fill: float = 0.0) -> "Value":
        return self.op("Pad", [0, 0, before, 0, 0, after], fill)

    def clip(self, low: Operand, high: Operand) -> "Value":
        return self.op("Clip", low, high)

    def where(self, chosen: Operand, otherwise: Operand) -> "Value":
        return self.op("Where", chosen, otherwise)

    def max(self, axis: int = COLUMNS) -> "Value":
        return self.op("ReduceMax", axes=[axis])

    def min(self, axis: int = COLUMNS) -> "Value":
        return self.op("ReduceMin", axes=[axis])

    def sum(self, axis: int = COLUMNS) -> "Value":
        return self.op("ReduceSum", [axis])

    def argmax(self, axis: int = COLUMNS) -> "Value":
        return self.op("ArgMax", axis=axis)

    def cumsum(self) -> "Value":
        return self.op("CumSum", COLUMNS)

    def largest(self, how_many: int) -> list["Value"]:
        """Values, falling, and their columns."""
        return self.graph.node("TopK", [self, [how_many]], 2)

    def running_max(self, before: int, after: int) -> "Value":
        return self.op("MaxPool", kernel_shape=[before + 1 + after], pads=[before, after])

    def block_max(self, size: int) -> "Value":
        return self.op("MaxPool", kernel_shape=[size], strides=[size])

    def at(self, columns: "Value") -> "Value":
        """Each row at the columns that the same row of `columns` names."""
        return self.op("GatherElements", columns, axis=COLUMNS)

    def spread_at(self, columns: "Value", n_rows: int) -> "Value":
        """The only row, at each of the rows of `columns`."""
        return self.at(columns.in_rows(1)).in_rows(n_rows)

    def added_at(self, columns: "Value", amounts: "Value") -> "Value":
        return self.op("ScatterElements", columns, amounts, axis=COLUMNS, reduction="add")

    def look_up(self, table: Operand) -> "Value":
        return self.graph.op("Gather", table, self)

    def any(self) -> "Value":
        """Of all leads together, for a branch. The values are 0 or more."""
        return self.op("ReduceMax").op("Cast", to=TensorProto.BOOL)


def beside(*parts: Value) -> Value:
    return parts[0].op("Concat", *parts[1:], axis=COLUMNS)


def stacked(*parts: Value) -> Value:
    return parts[0].op("Concat", *parts[1:], axis=ROWS)


def column(values: Sequence[float]) -> Floats:
    """A constant with one value for each row."""
    return np.array(values, float)[:, None]


@dataclass
class _Scope:
    nodes: list[onnx.NodeProto] = field(default_factory=list)
    weights: list[TensorProto] = field(default_factory=list)
    known: dict[tuple[Any, ...], Value] = field(default_factory=dict)


class Graph:
    def __init__(self) -> None:
        self._scope, self._numbers = _Scope(), count()

    def value(self) -> Value:
        return Value(self, np.base_repr(next(self._numbers), 36))

    def op(self, kind: str, *inputs: Operand, **attributes: Any) -> Value:
        return self.node(kind, inputs, 1, **attributes)[0]

    def node(
        self, kind: str, inputs: Sequence[Operand], outputs: int | list[Value], **attributes: Any
    ) -> list[Value]:
        """`outputs` is how many there are, or the values that stood for them so far."""
        made = [self.value() for _ in range(outputs)] if isinstance(outputs, int) else outputs
        names = [(one if isinstance(one, Value) else self.constant(one)).name for one in inputs]
        self._scope.nodes.append(
            helper.make_node(kind, names, [one.name for one in made], **attributes)
        )
        return made

    def constant(self, values: Operand) -> Value:
        """One of few distinct values is stored as bytes. The runtime unpacks it as it loads."""
        array = np.asarray(values)
        array = array.astype(np.int64 if array.dtype.kind == "i" else np.float32)
        distinct, codes = np.unique(array, return_inverse=True)
        if array.size < _MIN_PACKED or len(distinct) > min(256, array.size // 2):
            return self.stored(array)
        return self.stored(codes.reshape(array.shape).astype(np.uint8)).as_index().look_up(distinct)

    def stored(self, array: Any) -> Value:
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._scope.known:
            self._scope.known[key] = value = self.value()
            self._scope.weights.append(numpy_helper.from_array(array, value.name))
        return self._scope.known[key]

    def branch(
        self,
        condition: Value,
        then: Callable[[], Sequence[Value]],
        otherwise: Callable[[], Sequence[Value]],
    ) -> list[Value]:
        """Both give as many float tensors, each made within the branch."""
        outer, graphs = self._scope, {}
        for name, make in (("then_branch", then), ("else_branch", otherwise)):
            self._scope = _Scope()
            results = [_tensor(one.name, None) for one in make()]
            graphs[name] = self._finished([], results)
        self._scope = outer
        return self.node("If", [condition], len(results), **graphs)

    def include(self, other: onnx.GraphProto, inputs: dict[str, Value]) -> dict[str, Value]:
        """Copy a graph into this one, and return its outputs."""
        prefix = f"{self.value().name}/"
        copy = onnx.compose.add_prefix_graph(other, prefix)
        for name, value in inputs.items():
            self.node("Identity", [value], [Value(self, prefix + name)])
        self._scope.nodes.extend(copy.node)
        self._scope.weights.extend(copy.initializer)
        return {one.name: Value(self, prefix + one.name) for one in other.output}

    def finish(
        self, inputs: dict[str, Sequence[int]], outputs: dict[str, tuple[Value, Sequence[int]]]
    ) -> onnx.GraphProto:
        """Shapes leave out the leads."""
        for name, (value, _) in outputs.items():
            self.node("Identity", [value], [Value(self, name)])
        return self._finished(
            [_tensor(name, ["leads", *shape]) for name, shape in inputs.items()],
            [_tensor(name, ["leads", *shape]) for name, (_, shape) in outputs.items()],
        )

    def _finished(
        self, inputs: list[onnx.ValueInfoProto], outputs: list[onnx.ValueInfoProto]
    ) -> onnx.GraphProto:
        """With only what the outputs need, each node after those that it reads."""
        makers = {name: node for node in self._scope.nodes for name in node.output}
        needed: set[str] = set()
        nodes: list[onnx.NodeProto] = []
        waiting = [one.name for one in outputs]
        while waiting:
            node = makers.get(name := waiting[-1])
            if node is None or name in needed:
                needed.add(waiting.pop())
            elif unmade := [one for one in _read_by(node) if one not in needed]:
                waiting.extend(unmade)
            else:
                nodes.append(node)
                needed.update(node.output)
        weights = [one for one in self._scope.weights if one.name in needed]
        return helper.make_graph(nodes, self.value().name, inputs, outputs, weights)


def _read_by(node: onnx.NodeProto) -> Iterator[str]:
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _read_by(inner)


def _tensor(name: str, shape: Sequence[int | str] | None) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
