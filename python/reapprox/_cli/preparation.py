"""From a data file and the flags to the task that they describe."""

from argparse import Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._cli.arguments import flag, is_on_dask
from reapprox._cli.reading import read
from reapprox._data.read import Reading
from reapprox._fit import family as families
from reapprox._fit import sample as samples
from reapprox._fit.family import Family
from reapprox._fit.sample import Sample, label_text
from reapprox._fit.task import Task, Terms, with_own_penalties
from reapprox._messages import Concern, Note, listing

_UNEVEN = 100  # the widest spread of a column over the narrowest


def prepare(options: Namespace, *, sets_strength: bool) -> tuple[Task, Reading]:
    """What it chooses joins the reading's notes."""
    is_penalised = sets_strength or options.l2 or options.l1
    shape = {"has_intercept": options.intercept, "has_baseline": bool(options.event)}
    shows_effects = any(vars(options).get(name) for name in ("effects", "plot_effects"))
    reading = read(options, is_unpenalised=not is_penalised, keeps_table=shows_effects, **shape)
    notes, table = reading.notes, reading.layout.table
    if reading.y is None:
        raise ValueError(
            f"{options.file} has no target; give --target, which names a second file for "
            "Matrix Market, and an array for .npz"
        )
    if options.target is None and table and table.has_header:
        text = f"Took the last column, {table.target.name}, as the target; --target names another."
        notes.insert(0, Note(text, Concern.CHOICE))
    (labels, is_whole), rows = samples.distinct_targets(reading.y), reading.y.size
    if (name := options.loss) is None:
        name, reason = Family.for_target(labels, rows, bool(options.event), bool(options.exposure))
        notes.append(Note(f"Chose the {name} loss, {reason}.", Concern.CHOICE))
    family = _family(name, options)
    _check_survival(family, options)
    if family.has_classes:
        _check_classes(family, labels, max(families.FEW_CLASSES, rows / 2) * is_whole, options)
    else:
        _check_amounts(family, labels, options)

    y = samples.numbered(reading.y, labels) if family.has_classes else reading.y
    # A support vector machine is tuned by its C, which is 1 / l2, unless a penalty is given.
    is_svm = family.has_classes and not family.entry.rows.is_smooth
    tunes_l2 = is_svm and {options.l1, vars(options).get("l1_share"), options.l2} == {None}
    with samples.naming_rows(reading):
        offset = family.total_offset(reading.sides.get("offset"), reading.sides.get("exposure"))
        sample = Sample.of(reading, y, offset, options.event_value)
        (Family.of_classes(labels.size) if family.has_classes else family).loss(sample)  # a check
    is_scaled = sets_strength if options.standardize is None else options.standardize
    # The penalties of a formula's own terms need a strength, which is --l2 if that stands alone.
    scales_by_l2 = options.formula is not None and not (sets_strength or options.l1)
    encoder = table.encoder if table else None
    terms = Terms(l2=1.0) if tunes_l2 or scales_by_l2 else Terms(l1=1.0)
    has_intercept = options.intercept and (encoder is None or encoder.has_intercept)
    task = Task(
        sample,
        family,
        reading.layout,
        with_own_penalties(terms, encoder),
        intercept=has_intercept and not family.has_events,
        standardize="terms" if is_scaled else False,
        classes=tuple(labels.tolist()) if family.has_classes else None,
        class_weights="balanced" if options.balanced else None,
        fixed_l2=0.0 if scales_by_l2 else options.l2 or 0.0,
    )
    if options.standardize is None and is_penalised:
        notes += _on_scaling(task)
    return task, reading


def _on_scaling(task: Task) -> list[Note]:
    """A penalty that the user gave keeps its meaning. One that is left to us is made fair."""
    if task.standardize:
        return [Note("Chose --standardize, so that the columns' units do not matter.")]
    spreads = task.spreads()
    is_uneven = spreads.max() > _UNEVEN * spreads.min(where=spreads > 0, initial=np.inf)
    text = "The columns' scales differ widely; --standardize would penalise them alike."
    return [Note(text, Concern.CHOICE)] * bool(is_uneven)


def _family(name: str, options: Namespace) -> Family:
    """A flag that belongs to another loss is refused."""
    if name not in families.NAMES:
        raise ValueError(f"--loss must be one of {', '.join(families.NAMES)}, not {name!r}")
    parameters = dict(Family(name).defaults)
    for owner in families.NAMES:
        for parameter in Family(owner).defaults:
            if (value := getattr(options, parameter)) is not None:
                if owner != name:
                    raise ValueError(f"--{parameter} goes with --loss {owner}")
                parameters[parameter] = value
    return Family(name, parameters)


def _check_survival(family: Family, options: Namespace) -> None:
    if not family.has_events:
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


def _check_amounts(family: Family, labels: NDArray[Any], options: Namespace) -> None:
    if labels.dtype.kind != "f":
        raise ValueError(f"--loss {family.name} needs numbers, but the target has {_some(labels)}")
    if options.balanced:
        raise ValueError(f"--balanced weighs classes, but the {family.name} loss fits amounts")


def _check_classes(family: Family, labels: NDArray[Any], most: float, options: Namespace) -> None:
    if labels.size == 1:
        raise ValueError(f"the target has the single class {_some(labels)}; is --target right?")
    if labels.size > most:
        raise ValueError(
            f"the target has {labels.size} or more different values, too many for classes: "
            f"{_some(labels)}; is --target right?"
        )
    if labels.size > 2 and family.has_probabilities and not family.takes_all_classes:
        raise ValueError(
            f"--loss {family.name} takes two classes, but the target has {_some(labels)}; "
            "use --loss multinomial"
        )
    if options.offset and family.outputs(labels.size) > 1:
        raise ValueError(
            "--offset would raise the output of every class alike, which changes nothing; "
            "it suits two classes under --loss logistic"
        )


def _some(labels: NDArray[Any]) -> str:
    return listing([label_text(label) for label in labels.tolist()], most=4)
