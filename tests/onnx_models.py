"""Small models, written with ONNX's own helpers."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper, save


def write(path, shape, layers, **weights):
    """Each layer is an operation, the names of its weights and its attributes."""
    nodes = [
        helper.make_node(kind, [f"x{k}", *names], [f"x{k + 1}"], **attributes)
        for k, (kind, names, attributes) in enumerate(layers)
    ]
    source = helper.make_tensor_value_info("x0", TensorProto.FLOAT, shape)
    output = helper.make_tensor_value_info(f"x{len(layers)}", TensorProto.FLOAT, None)
    tensors = [numpy_helper.from_array(np.float32(each), name) for name, each in weights.items()]
    graph = helper.make_graph(nodes, "model", [source], [output], tensors)
    save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
    return str(path)


def linear(path, matrix, batch="n"):
    return write(path, [batch, len(matrix)], [("MatMul", ["w"], {})], w=matrix)
