"""The base of the losses whose formulas are in the core, in `working_set/losses/`."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

from reapprox import _core, _threads
from reapprox._checks import Vector
from reapprox._losses.interface import Expansion, Floor, SmoothLoss

_ROW_WORK = 2  # in sparse entries


class NativeLoss(SmoothLoss):
    @abstractmethod
    def _make_native(self) -> _core.Loss: ...

    @cached_property
    def for_rounds(self) -> _core.Loss:
        return self._make_native()

    def __getstate__(self) -> dict[str, Any]:
        """A copy makes its own native loss, since it may get other rows."""
        return {name: value for name, value in vars(self).items() if name != "for_rounds"}

    def expand(self, predictions: Vector) -> Expansion:
        threads = _threads.for_pass(_ROW_WORK * predictions.size)
        value, derivative, curvature = self.for_rounds.expand(predictions, threads)
        return Expansion(predictions, value, derivative, self.curvature_or_weights(curvature))

    def brackets(self, at: Expansion, u: Vector) -> float:
        return self.for_rounds.brackets(at, u)

    def model_curvature(self, at: Expansion, floor: Floor) -> Vector:
        return self.for_rounds.model_curvatures(at, *floor)
