"""Writes a fitted model as ONNX nodes, for skl2onnx. Only an export imports this module."""

from collections.abc import Callable
from typing import Any

import numpy as np
from onnx import TensorProto, helper
from skl2onnx import update_registered_converter
from skl2onnx.common import data_types

from reapprox.estimators._outputs import Fitted


def parser(estimator: type, fitted: Fitted) -> Callable[..., list[Any]]:
    """A regressor has one output. A classifier has its labels, and a matrix of their scores."""
    if fitted.columns.is_encoded:
        raise ValueError(
            "ONNX takes a matrix of numbers, but this model encodes a data frame itself; "
            "use its save method, or encode the columns in a ColumnTransformer before it"
        )
    _register(estimator)

    def declare(scope: Any, inputs: list[Any]) -> list[Any]:
        is_double = isinstance(inputs[0].type, data_types.DoubleTensorType)
        scores = data_types.DoubleTensorType() if is_double else data_types.FloatTensorType()
        if fitted.classes is None:
            return [scope.declare_local_variable("variable", scores)]
        is_text = _labels(fitted).dtype == object
        labels = data_types.StringTensorType() if is_text else data_types.Int64TensorType()
        return [
            scope.declare_local_variable("label", labels),
            scope.declare_local_variable("probabilities", scores),
        ]

    return declare


def shape_calculator(fitted: Fitted) -> Callable[[Any], None]:
    def calculate(operator: Any) -> None:
        rows = operator.inputs[0].get_first_dimension()
        operator.outputs[0].type.shape = [rows]
        operator.outputs[-1].type.shape = [rows, len(_table(fitted))]

    return calculate


def converter(fitted: Fitted) -> Callable[[Any, Any, Any], None]:
    def convert(scope: Any, operator: Any, container: Any) -> None:
        def node(kind: str, *inputs: str, output: str | None = None, **attributes: Any) -> str:
            output = output or scope.get_unique_variable_name(kind)
            name = scope.get_unique_operator_name(kind)
            container.add_node(kind, list(inputs), output, name=name, **attributes)
            return output

        def constant(values: Any) -> str:
            name = scope.get_unique_variable_name("constant")
            kind = helper.np_dtype_to_tensor_dtype(values.dtype)
            container.add_initializer(name, kind, values.shape, values.ravel().tolist())
            return str(name)

        # Sums are taken in double precision, as they are by `predict`.
        table, outputs = _table(fitted), [each.full_name for each in operator.outputs]
        X = node("Cast", operator.inputs[0].full_name, to=TensorProto.DOUBLE)
        scores = node("Add", node("MatMul", X, constant(table[:, :-1].T)), constant(table[:, -1]))
        if fitted.classes is not None:
            best = node("ArgMax", scores, axis=1, keepdims=0)
            node("Gather", constant(_labels(fitted)), best, output=outputs[0])
        if fitted.family.link == "log":
            scores = node("Exp", scores)
        elif fitted.family.link == "logit":
            scores = node("Softmax", scores, axis=1)
        kind = data_types.guess_proto_type(operator.outputs[-1].type)
        node("Cast", scores, output=outputs[-1], to=kind)

    return convert


def _table(fitted: Fitted) -> Any:
    """A row for each output or class, with its intercept last."""
    table = np.column_stack([fitted.coefficients, fitted.intercepts])
    if fitted.classes is None or len(table) > 1:
        return table
    return np.vstack([0 * table if fitted.family.link == "logit" else -table, table])


def _labels(fitted: Fitted) -> Any:
    assert fitted.classes is not None
    labels = fitted.classes.tolist()
    return np.array(labels, dtype=object if isinstance(labels[0], str) else np.int64)


def _register(estimator: type) -> None:
    """skl2onnx refuses the usual option `zipmap=False` unless the class is known to take it."""

    def parse(scope: Any, model: Any, inputs: list[Any], custom_parsers: Any = None) -> Any:
        outputs = model.onnx_parser()(scope, inputs)
        operator = scope.declare_local_operator(alias, model)
        operator.inputs = inputs
        operator.outputs.extend(outputs)
        return operator.outputs

    alias = f"Reapprox{estimator.__name__}"
    # The estimator's own methods take the place of the two functions.
    update_registered_converter(
        estimator, alias, lambda operator: None, _unused, parser=parse, options={"zipmap": [False]}
    )


def _unused(scope: Any, operator: Any, container: Any) -> None:
    operator.raw_operator.onnx_converter()(scope, operator, container)
