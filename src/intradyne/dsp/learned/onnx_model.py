"""An ONNX file: its shapes, its operations, and a session that runs it."""

import math
from collections.abc import Iterator
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost, storage
from intradyne.core.digests import digest
from intradyne.core.errors import InputError
from intradyne.core.signal import Array

_BATCH = 4096
_FREE = (
    *("Cast", "Concat", "Constant", "ConstantOfShape", "Dropout", "Expand", "Flatten", "Gather"),
    *("Identity", "Neg", "Pad", "Reshape", "Shape", "Slice", "Split", "Squeeze", "Transpose"),
    *("Unsqueeze", "Sigmoid", "Tanh", "Erf", "Gelu"),  # The last four are tables.
)
_FOR_EACH_OUTPUT = {
    **dict.fromkeys(_FREE, Cost()),
    **dict.fromkeys(("Add", "Sub"), ADD),
    **dict.fromkeys(("Mul", "Div"), MULTIPLY),
    **dict.fromkeys(("Relu", "Abs"), COMPARE),
    **dict.fromkeys(("LeakyRelu", "PRelu"), COMPARE + MULTIPLY),
    "Clip": 2 * COMPARE,
    "BatchNormalization": MULTIPLY + ADD,
}
_GATES = {"RNN": 1, "GRU": 3, "LSTM": 4}


class OnnxModel:
    """A model with one input and one output, whose first axis counts the examples."""

    def __init__(self, path: Path) -> None:
        onnx, runtime = _extra("onnx"), _extra("onnxruntime")
        options = runtime.SessionOptions()
        # A study has a process on each core already.
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        try:
            self._model = onnx.load(str(path), format="protobuf")
            serialised = self._model.SerializeToString()
            self._session = runtime.InferenceSession(serialised, options, ["CPUExecutionProvider"])
        except Exception as error:  # Neither library has a base class for its errors.
            raise InputError(f"this is no ONNX model that can run: {error}") from None
        self.digest = digest(serialised.hex())
        """Also of weights that are kept in files beside it."""
        inputs, outputs = self._session.get_inputs(), self._session.get_outputs()
        if (len(inputs), len(outputs)) != (1, 1):
            found = f"{len(inputs)} inputs and {len(outputs)} outputs"
            raise InputError(f"the model must have one input and one output, but has {found}")
        batch, *shape = inputs[0].shape or [None]
        self.example_shape: list[int] = shape
        types = {"tensor(float)": np.float32, "tensor(double)": np.float64}
        if inputs[0].type not in types or not all(isinstance(n, int) for n in self.example_shape):
            found = f"a {inputs[0].type} of shape {inputs[0].shape}"
            raise InputError(f"its input must be floats, fixed but for the first axis, not {found}")
        self._name, self._type = inputs[0].name, types[inputs[0].type]
        self._fixed_batch = batch if isinstance(batch, int) else None

    def __call__(self, examples: Array) -> Array:
        """Return a row of outputs for each example."""
        size, outputs = self._fixed_batch or _BATCH, []
        for start in range(0, len(examples), size):
            batch = examples[start : start + size].reshape(-1, *self.example_shape)
            missing = (self._fixed_batch or len(batch)) - len(batch)
            given = np.concatenate([batch, np.zeros((missing, *batch.shape[1:]))], dtype=self._type)
            (found,) = self._session.run(None, {self._name: given})
            outputs.append(found.reshape(len(given), -1)[: len(batch)])
        return np.concatenate(outputs)

    def cost(self) -> Cost | None:
        """Return the operations for one example and the weights' storage, if all are known."""
        onnx, batch = _extra("onnx"), self._fixed_batch or 1
        model = onnx.ModelProto()
        model.CopyFrom(self._model)
        source = next(each for each in model.graph.input if each.name == self._name)
        source.type.tensor_type.shape.dim[0].dim_value = batch
        del model.graph.value_info[:]
        model.graph.output[0].type.tensor_type.ClearField("shape")
        graph = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
        shapes = {each.name: list(each.dims) for each in graph.initializer}
        weights = sum(math.prod(shape) for shape in shapes.values())
        for each in (*graph.input, *graph.value_info, *graph.output):
            if each.type.tensor_type.HasField("shape"):
                shapes[each.name] = [axis.dim_value for axis in each.type.tensor_type.shape.dim]
        costs = list(_node_costs(graph.node, shapes))
        if None in costs:
            return None
        return sum(filter(None, costs), Cost()) * (1 / batch) + storage(weights)


def load_model(file: str) -> OnnxModel:
    """Return the model in a file. It is read again only once the file has changed."""
    path = Path(file).expanduser()
    with InputError.within(file, ": "):
        try:
            status = path.stat()
        except OSError as error:
            raise InputError(f"can't read this file: {error.strerror}") from None
        return _loaded(path.resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=8)
def _loaded(path: Path, changed_at: int, size: int) -> OnnxModel:
    return OnnxModel(path)


def _node_costs(nodes: Any, shapes: dict[str, list[int]]) -> Iterator[Cost | None]:
    """Yield None for a node of an unknown kind or shape."""
    for node in nodes:
        kind, sizes = node.op_type, [math.prod(shapes.get(name, [0])) for name in node.input]
        outputs = math.prod(shapes.get(node.output[0], [0]))
        if kind in _FREE:
            continue
        if kind in _GATES and all(sizes[:3]):
            steps = sizes[0] // shapes[node.input[0]][-1]
            states = sizes[2] // (_GATES[kind] * shapes[node.input[2]][-1])
            # A gated unit also multiplies three times for each element of its state.
            products = sizes[1] + sizes[2] + (0 if kind == "RNN" else 3 * states)
            yield steps * products * (MULTIPLY + ADD)
        elif not outputs:
            yield None
        elif kind in ("MatMul", "Gemm", "Conv") and all(sizes[:2]):
            terms = _terms(node, shapes)
            additions = terms if len(node.input) > 2 else terms - 1
            yield outputs * (terms * MULTIPLY + additions * ADD)
        else:
            yield outputs * _FOR_EACH_OUTPUT[kind] if kind in _FOR_EACH_OUTPUT else None


def _terms(node: Any, shapes: dict[str, list[int]]) -> int:
    """Return how many products are summed for each output."""
    if node.op_type == "Conv":
        return math.prod(shapes[node.input[1]][1:])
    is_transposed = any(each.name == "transA" and each.i for each in node.attribute)
    return shapes[node.input[0]][0 if is_transposed else -1]


def _extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError('an ONNX model needs an extra: pip install "intradyne[onnx]"') from None
