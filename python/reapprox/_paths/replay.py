"""Makes a path's dual points when they are asked for, by following the path again.

The same seed and threads give the same bits, so they are the points behind the path's gaps.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reapprox._paths.follow import Course, follower_for
from reapprox._paths.points import Points


def without_large_duals(course: Course) -> Course:
    """The same course, which keeps no dual points if they are large and can be made again."""
    options = course.options
    is_repeatable = options.callback is None and options.max_time == math.inf
    if not (is_repeatable and follower_for(course.form).gains_by_replay(course)):
        return course
    return replace(course, options=replace(options, needs_duals=False))


def with_duals(course: Course, segments: Sequence[Points]) -> list[Points]:
    if course.options.needs_duals:
        return list(segments)
    replay, ends = _Replay(course), np.cumsum([len(points.values) for points in segments])
    return [
        points._replace(duals=_Duals(replay, points, end))
        for points, end in zip(segments, ends.tolist(), strict=True)
    ]


class _Replay:
    """Read in order, it holds one segment at a time. Once it has had to go back, it keeps all."""

    def __init__(self, course: Course) -> None:
        options = replace(course.options, needs_duals=True, cancelled=None, traces=False)
        self._course = replace(course, options=options)
        self._segments: Iterator[Points] | None = None
        self._kept: dict[int, tuple[float, Any]] = {}  # the objective and the dual point
        self._next, self._keeps_all = 0, False
        self._lock = threading.Lock()

    def dual(self, number: int, objective: float) -> Any:
        with self._lock, self._course.form.thread_limit(self._course.options.threads):
            if number not in self._kept:
                self._run_to(number)
            found, dual = self._kept[number]
        if found != objective:
            raise ValueError(
                "the path's matrix or loss has changed since it was solved, so its dual points "
                "are lost; read them before the change, or give the problem a copy"
            )
        return dual

    def _run_to(self, number: int) -> None:
        segments, self._segments = self._segments, None  # an interrupt ends a generator
        if segments is None or number < self._next:
            self._keeps_all = segments is not None
            segments, self._next = self._course.follow(), 0
        while self._next <= number:
            points = next(segments)
            if not self._keeps_all:
                self._kept.clear()
            for row, objective in enumerate(points.objectives.tolist()):
                self._kept[self._next + row] = objective, points.dual(row)
            self._next += len(points.values)
        self._segments = segments


class _Duals:
    """Those of one segment, which ends before the point with the number `end`."""

    def __init__(self, replay: _Replay, points: Points, end: int) -> None:
        self._replay, self._objectives, self._first = (
            replay,
            points.objectives,
            end - len(points.values),
        )

    def __call__(self, row: int) -> Any:
        return self._replay.dual(self._first + row, float(self._objectives[row]))
