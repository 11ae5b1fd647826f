"""From a data file and the flags to the task that they describe."""

from argparse import Namespace
from typing import Any

from numpy.typing import NDArray

from reapprox import _memory
from reapprox._checks import Vector, is_lazy
from reapprox._cli import losses, rows
from reapprox._cli.arguments import flag, is_on_dask
from reapprox._cli.reading import Reading
from reapprox._cli.task import Task
from reapprox._files.dataset import layout_of
from reapprox._model.predictor import Label, label_text
from reapprox._tables.messages import listing
from reapprox._vectors import positive

_MOST_ON_DASK = 1000  # distinct targets that a block reports
_BYTES_AN_OUTPUT = 64  # for each row and column, in a solve


def prepare(reading: Reading, options: Namespace, notes: list[str]) -> Task:
    """Adds what it chooses to `notes`."""
    data = reading.data
    if data.y is None:
        raise ValueError(
            f"{options.file} has no target; give --target, which names a second file for "
            "Matrix Market, and an array for .npz"
        )
    if options.target is None and (table := layout_of(data).table) and table.has_header:
        notes.append(
            f"Took the last column, {table.target_name}, as the target; --target names another."
        )
    most = _MOST_ON_DASK if is_lazy(data.y) else data.y.size
    labels, totals, is_whole = rows.distinct(data.y, reading.sides.get("weights"), most)
    if (loss := options.loss) is None:
        loss, reason = losses.choose(labels, data.y.size, options)
        notes.append(f"Chose the {loss} loss, {reason}.")
    _check_survival(loss, options)
    classes: tuple[Label, ...] | None = None
    if losses.has_classes(loss):
        _check_classes(loss, labels, data.y.size, is_whole)
        if options.offset and (labels.size > 2 or loss == "multinomial"):
            raise ValueError(
                "--offset would raise the output of every class alike, which changes nothing; "
                "it suits two classes under --loss logistic"
            )
        size = data.A.shape[1] + (0 if is_lazy(data.A) else data.A.shape[0])
        _memory.require(_BYTES_AN_OUTPUT * labels.size * size, f"a model of {labels.size} classes")
        y = rows.mapped(lambda part: 1.0 * labels.searchsorted(part), data.y)
        classes = tuple(labels.tolist())
    elif data.y.dtype.kind != "f":
        raise ValueError(f"--loss {loss} needs numbers, but the target has {_some(labels)}")
    elif options.balanced:
        raise ValueError(f"--balanced weighs classes, but the {loss} loss fits amounts")
    else:
        y = data.y

    with reading.naming_rows():
        task = Task(
            sample=reading.sample(y, loss, options.event_value),
            loss=loss,
            parameters=losses.parameters(loss, options),
            classes=classes,
            class_weights=_balanced(totals) if options.balanced else None,
            layout=layout_of(data),
            intercept=options.intercept and losses.KINDS[loss].allows_intercept,
            standardize=bool(options.standardize),
            tuned_term="l2" if loss == "hinge" and options.l2 is None else "l1",
            fixed_l2=options.l2 or 0.0,
        )
        task.losses()  # which check their rows
    return task


def _balanced(totals: Vector) -> Vector:
    """The weight of each class's rows that gives all classes the same total."""
    return float(totals.sum()) / (totals.size * positive(totals))


def _check_survival(loss: str, options: Namespace) -> None:
    if loss != "cox":
        for name in ("event", "event_value", "start", "strata"):
            if getattr(options, name) is not None:
                raise ValueError(f"{flag(name)} goes with --loss cox")
    elif options.event is None:
        raise ValueError(
            "--loss cox takes the target as the time, and needs --event, the column that says "
            "whether the event happened then"
        )
    elif is_on_dask(options):
        raise ValueError("--loss cox compares rows with each other, so it cannot run on Dask")


def _check_classes(loss: str, labels: NDArray[Any], rows: int, is_whole: bool) -> None:
    """`is_whole` says whether `labels` has them all."""
    if labels.size == 1:
        raise ValueError(f"the target has the single class {_some(labels)}; is --target right?")
    if labels.size > max(losses.FEW_CLASSES, rows / 2) or not is_whole:
        count = labels.size if is_whole else f"over {_MOST_ON_DASK}"
        raise ValueError(
            f"the target has {count} different values in {rows} rows, too many for classes: "
            f"{_some(labels)}; is --target right?"
        )
    if labels.size > 2 and loss == "logistic":
        raise ValueError(
            f"--loss logistic takes two classes, but the target has {_some(labels)}; "
            "use --loss multinomial"
        )


def _some(labels: NDArray[Any]) -> str:
    return listing([label_text(label) for label in labels.tolist()], most=4)
