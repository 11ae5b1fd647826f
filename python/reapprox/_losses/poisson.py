"""The Poisson loss."""

from numpy.typing import ArrayLike

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._losses.log_link import LogLinkLoss
from reapprox._losses.stated import OF_MEANS, BuiltInLoss, Entry
from reapprox._vectors import positive


class Poisson(BuiltInLoss):
    """The loss `sum_j w_j (exp(p_j) - y_j p_j + y_j log y_j - y_j)`: half the Poisson deviance.

    y may be fractional. For counts with an exposure e, give the problem `offset=np.log(e)`.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(PoissonLoss(y, weights))


class PoissonLoss(LogLinkLoss):
    name = "Poisson"
    is_lipschitz = False
    _derived = (*LogLinkLoss._derived, "_room")  # noqa: SLF001 (it is the parent's)

    def _make_native(self) -> _core.Loss:
        return _core.poisson_loss(self.targets, self.weights, self.curvature_bound)

    def reach(self, u: Vector) -> float:
        return -float((u / self._room).min())

    @cached_property
    def _room(self) -> Vector:
        """How far below 0 each entry of u may lie, or 1 where it may not."""
        return positive(self.weigh(self.targets))


ENTRIES = [Entry("poisson", Poisson, PoissonLoss, "the mean", OF_MEANS)]
