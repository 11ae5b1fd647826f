"""The Poisson loss."""

from numpy.typing import ArrayLike

from reapprox import _core
from reapprox._problem.losses.log_link import LogLinkLoss
from reapprox._problem.losses.stated import OF_MEANS, BuiltInLoss, Entry


class Poisson(BuiltInLoss):
    """The loss `sum_j w_j (exp(p_j) - y_j p_j + y_j log y_j - y_j)`: half the Poisson deviance.

    y may be fractional. For counts with an exposure e, give the problem `offset=np.log(e)`.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(PoissonLoss(y, weights))


class PoissonLoss(LogLinkLoss):
    name = "Poisson"
    is_lipschitz = False

    def make_core(self) -> _core.Loss:
        return _core.poisson_loss(self.rows.targets, self.rows.weights, self._typical)


ENTRIES = [Entry("poisson", Poisson, PoissonLoss, "the mean", OF_MEANS)]
