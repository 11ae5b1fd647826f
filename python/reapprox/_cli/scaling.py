"""Whether to standardise, when the flags do not say."""

from argparse import Namespace
from dataclasses import replace

from reapprox._cli import columns
from reapprox._cli.task import Task


def with_scaling(task: Task, options: Namespace, notes: list[str], *, sets_strength: bool) -> Task:
    """A penalty that the user gave keeps its meaning. One that is left to us is made fair."""
    if options.standardize is not None or not columns.have_uneven_scales(task.sample.A):
        return task
    if sets_strength and not options.l2:
        notes.append("Chose --standardize, as the columns' scales differ widely.")
        return replace(task, standardize=True)
    notes.append("The columns' scales differ widely; --standardize would penalise them alike.")
    return task
