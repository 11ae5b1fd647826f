"""The base of the losses whose formulas are in the core, in `working_set/losses/`."""

from abc import abstractmethod
from typing import ClassVar

from reapprox import _core, _threads
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._losses.interface import Expansion, Floor, SmoothLoss

_ROW_WORK = 2  # in sparse entries


class NativeLoss(SmoothLoss):
    is_made_on_centres: ClassVar[bool] = False  # so that the core need not add the offset
    _derived = (*SmoothLoss._derived, "for_rounds")  # noqa: SLF001 (it is the parent's)

    @abstractmethod
    def _make_native(self) -> _core.Loss: ...

    @cached_property
    def for_rounds(self) -> _core.Loss:
        loss, offset = self._make_native(), self.flat_offset
        return loss if offset is None or self.is_made_on_centres else loss.shifted(offset)

    def expand(self, predictions: Vector) -> Expansion:
        threads = _threads.for_pass(_ROW_WORK * predictions.size)
        value, derivative, curvature = self.for_rounds.expand(predictions, threads)
        return Expansion(predictions, value, derivative, self.curvature_or_weights(curvature))

    def brackets(self, at: Expansion, u: Vector) -> float:
        return self.for_rounds.brackets(at, u)

    def model_curvature(self, at: Expansion, floor: Floor) -> Vector:
        return self.for_rounds.model_curvatures(at, *floor)
