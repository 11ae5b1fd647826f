"""Writes a fitted model as ONNX nodes, for skl2onnx. It is imported only after that is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from onnx import TensorProto, helper
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from reapprox._fit.columns import Columns
from reapprox._fit.fitted import Fitted

# skl2onnx's wrappers set these on what they wrap. `zipmap` has no effect.
_OPTIONS = {name: [False, True] for name in ("nocl", "raw_scores", "zipmap")}


def register(estimator: type) -> None:
    from skl2onnx import update_registered_converter

    alias = f"Reapprox{estimator.__name__}"
    update_registered_converter(
        estimator, alias, _state_shapes, _convert, parser=_parse, options=_OPTIONS
    )


def parser(fitted: Fitted) -> Callable[..., list[Any]]:
    """A regressor has one output. A classifier has its labels, and a matrix of their scores."""
    _require_exportable(fitted)

    def declare(scope: Any, inputs: list[Any]) -> list[Any]:
        if fitted.classes is None:
            return [scope.declare_local_variable("variable", _real_type(inputs))]
        return [
            scope.declare_local_variable("label", _label_type(_labels(fitted.classes))),
            scope.declare_local_variable("probabilities", _real_type(inputs)),
        ]

    return declare


def _parse(scope: Any, model: Any, inputs: list[Any], custom_parsers: Any = None) -> Any:
    from skl2onnx import get_model_alias

    operator = scope.declare_local_operator(get_model_alias(type(model)), model)
    operator.inputs = inputs
    operator.outputs.extend(model.onnx_parser()(scope, inputs))
    return operator.outputs


def _state_shapes(operator: Any) -> None:
    """A wrapper declares the outputs itself, with types that are only guesses."""
    fitted, scores = _fitted(operator), operator.outputs[-1]
    rows = operator.inputs[0].get_first_dimension()
    if fitted.classes is not None:
        operator.outputs[0].set_type(_label_type(_classes(operator, fitted)))
    if scores.type is None or _code(scores.type) not in (TensorProto.FLOAT, TensorProto.DOUBLE):
        scores.set_type(_real_type(operator.inputs))
    operator.outputs[0].type.shape = [rows]
    scores.type.shape = [rows, len(fitted.intercept if fitted.classes is None else fitted.classes)]


def _convert(scope: Any, operator: Any, container: Any) -> None:
    graph, fitted = _Graph(scope, container), _fitted(operator)
    columns = operator.raw_operator._model()._columns  # noqa: SLF001 (this is its converter)
    outputs = [each.full_name for each in operator.outputs]
    scores = _linear(graph, _matrix(graph, operator.inputs, columns), fitted, columns)
    is_raw = _is_calibrated(operator) or any(
        container.get_options(each.raw_operator, fail=False).get("raw_scores")
        for each in scope.operators.values()
        if _ends_in(each.raw_operator, operator.raw_operator)
    )
    link = "identity" if is_raw else fitted.family.link.name
    if fitted.classes is not None:
        if len(fitted.intercept) == 1:
            both = [[0.0, 1.0]] if link == "logit" else [[-1.0, 1.0]]
            scores = graph.node("Mul", scores, np.array(both))
        best = graph.node("ArgMax", scores, axis=1, keepdims=0)
        graph.node("Gather", _classes(operator, fitted), best, output=outputs[0])
    if link == "log":
        scores = graph.node("Exp", scores)
    elif link == "logit":
        scores = graph.node("Softmax", scores, axis=1)
    graph.node("Cast", scores, output=outputs[-1], to=_code(operator.outputs[-1].type))


class _Graph:
    def __init__(self, scope: Any, container: Any) -> None:
        self._scope, self._container = scope, container

    def node(self, kind: str, *inputs: Any, output: str | None = None, **attributes: Any) -> str:
        """An input is a variable's name or an array. Gives the output's name."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = output or str(self._scope.get_unique_variable_name(kind))
        name = self._scope.get_unique_operator_name(kind)
        self._container.add_node(kind, names, output, name=name, **attributes)
        return output

    def _constant(self, values: Any) -> str:
        name = self._scope.get_unique_variable_name("constant")
        kind = helper.np_dtype_to_tensor_dtype(values.dtype)
        self._container.add_initializer(name, kind, values.shape, values.ravel().tolist())
        return str(name)


def _matrix(graph: _Graph, inputs: list[Any], columns: Columns) -> str:
    """The inputs side by side. A frame has one for each column, which is found by its name."""
    by_name, labels = {str(each.raw_name): each for each in inputs}, columns.labels or []
    if labels and by_name.keys() >= set(labels):
        inputs = [by_name[label] for label in labels]
    widths: list[Any] = [(each.type.shape or [None])[-1] for each in inputs]
    if all(isinstance(width, int) for width in widths) and sum(widths) != columns.given:
        raise ValueError(f"the model takes {columns.given} columns, but X has {sum(widths)}")
    # Sums are taken in double precision, as they are by `predict`.
    parts = [graph.node("Cast", each.full_name, to=TensorProto.DOUBLE) for each in inputs]
    if len(parts) == 1:
        return parts[0]
    return graph.node("Concat", *(graph.node("Flatten", part, axis=1) for part in parts), axis=1)


def _linear(graph: _Graph, X: str, fitted: Fitted, columns: Columns) -> str:
    """X w + b, with a column for each output. A frame's missing cells count as in `predict`."""
    if columns.encoder is None:
        sums = graph.node("MatMul", X, fitted.x)
    elif (effects := columns.by_given_column(fitted.x)) is None:
        raise ValueError(
            "ONNX takes numbers, but this model encodes a data frame's text or dates itself, or "
            "has a formula; use its save method, or encode the columns in a ColumnTransformer "
            "before it"
        )
    else:
        is_missing = graph.node("IsNaN", X)
        known = graph.node("Where", is_missing, np.zeros(1), X)
        flags = graph.node("Cast", is_missing, to=TensorProto.DOUBLE)
        both = graph.node("Concat", known, flags, axis=1)
        sums = graph.node("MatMul", both, np.vstack(effects))
    return graph.node("Add", sums, fitted.intercept.astype(np.float64))


def _ends_in(outer: Any, model: Any) -> bool:
    """Whether `outer` predicts by `model`. skl2onnx hands no option on through these wrappers."""
    if outer is model:
        return True
    if isinstance(outer, Pipeline):
        return _ends_in(outer[-1], model)
    return isinstance(outer, GridSearchCV) and _ends_in(outer.best_estimator_, model)


def _is_calibrated(operator: Any) -> bool:
    """Calibration takes the raw scores, and has no use for labels but needs them to be numbers."""
    return any(
        _ends_in(calibrated.estimator, operator.raw_operator)
        for each in operator.scope_inst.operators.values()
        for calibrated in getattr(each.raw_operator, "calibrated_classifiers_", ())
    )


def _fitted(operator: Any) -> Fitted:
    fitted: Fitted = operator.raw_operator._model()._fitted()  # noqa: SLF001 (this is its converter)
    _require_exportable(fitted)
    return fitted


def _require_exportable(fitted: Fitted) -> None:
    if fitted.is_multilabel:
        raise ValueError(
            "an ONNX classifier gives one label a row, but this model was fitted on a matrix of "
            "labels; use its save method, or fit and export each label alone"
        )


def _classes(operator: Any, fitted: Fitted) -> Any:
    labels = _labels(fitted.classes)
    options = operator.scope_inst.get_options(operator.raw_operator)
    are_numbered = options.get("nocl") or _is_calibrated(operator)
    return np.arange(labels.size, dtype=np.int64) if are_numbered else labels


def _labels(classes: Any) -> Any:
    return np.array(classes, dtype=object if isinstance(classes[0], str) else np.int64)


def _label_type(labels: Any) -> Any:
    from skl2onnx.common.data_types import Int64TensorType, StringTensorType

    return StringTensorType() if labels.dtype == object else Int64TensorType()


def _real_type(inputs: list[Any]) -> Any:
    from skl2onnx.common.data_types import DoubleTensorType, FloatTensorType

    is_double = any(isinstance(each.type, DoubleTensorType) for each in inputs)
    return DoubleTensorType() if is_double else FloatTensorType()


def _code(tensor_type: Any) -> int:
    return int(tensor_type.to_onnx_type().tensor_type.elem_type)
