"""The parts of scikit-learn that only some of its versions from 1.6 on have."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import sklearn
from scipy import sparse
from sklearn import get_config
from sklearn.utils.fixes import parse_version
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import validate_data

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # before 1.9

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = [
    "CallbackSupportMixin",
    "check_labels",
    "csr",
    "is_routing",
    "reporting",
    "with_callbacks",
]

# Reports a step, given what makes its fitted attributes. It tells whether to stop.
Report = Callable[[Callable[[], dict[str, Any] | None]], bool]


@dataclass(frozen=True)
class _Heading:
    """Before 1.9, labels are read through a protocol that Polars has since dropped."""

    labels: list[Any]
    shape: tuple[int, int]

    def __dataframe__(self) -> Self:
        return self

    def column_names(self) -> list[Any]:
        return self.labels


def check_labels(estimator: Any, frame: Any, labels: list[Any], *, reset: bool) -> None:
    """Notes the columns of a frame, or holds it to those that were noted."""
    if parse_version(sklearn.__version__).release < (1, 9):
        frame = _Heading(labels, frame.shape)
    elif type(frame).__name__ == "RecordBatch":  # scikit-learn knows only Arrow's tables
        frame = sys.modules["pyarrow"].Table.from_batches([frame])
    validate_data(estimator, frame, skip_check_array=True, reset=reset)


def is_routing() -> bool:
    return bool(get_config()["enable_metadata_routing"])


def csr(values: Any) -> Any:
    """A CSR matrix or array, as the setting `sparse_interface` says."""
    wants_array = get_config().get("sparse_interface") == "sparray"
    return (sparse.csr_array if wants_array else sparse.csr_matrix)(values)


@contextmanager
def reporting(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Iterator[Report | None]:
    """Tells the estimator's callbacks of a fit, and of each step that is reported within it."""
    if not hasattr(estimator, "_skl_callbacks"):
        yield None
        return
    context = estimator._init_callback_context(max_subtasks=None)  # noqa: SLF001 (for subclasses)
    about = {"estimator": estimator, "X": X, "y": y}
    begin, end = (_metadata(estimator, sample_weight, hook) for hook in ("begin", "end"))

    def report(attributes: Callable[[], dict[str, Any] | None]) -> bool:
        step = context.subcontext(task_name="round")
        step.call_on_fit_task_begin(**about, metadata=begin)
        return bool(
            step.call_on_fit_task_end(**about, metadata=end, reconstruction_attributes=attributes)
        )

    context.call_on_fit_task_begin(**about, metadata=begin)
    yield report
    context.call_on_fit_task_end(**about, metadata=end, reconstruction_attributes={})


def _metadata(estimator: Any, sample_weight: Any, hook: str) -> dict[str, Any] | None:
    """The weights for a hook. From 1.10 on, routing sends them only where they are requested."""
    if sample_weight is None:
        return None
    if is_routing() and hasattr(estimator, "_add_callback_routing"):
        callbacks = get_routing_for_object(estimator._skl_callbacks)  # noqa: SLF001 (as above)
        if not callbacks.consumes(f"on_fit_task_{hook}", ["sample_weight"]):
            return None
    return {"sample_weight": sample_weight}
