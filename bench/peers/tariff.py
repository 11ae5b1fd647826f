"""A Poisson tariff with smooth, monotone and shrunk terms, from a frame of motor policies.

Run as a program with "reapprox" or "glum", it lets that library choose the penalty by
cross-validation, and prints the deviance on a fifth of the rows that it has not seen.
"""

import resource
import sys
import time
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline

from bench import data
from bench.peers.large import Answer, Large
from bench.peers.many import Arrays
from bench.peers.objectives import losses
from bench.peers.solvers import OURS, Entrant, Fit

FORMULA = (
    "s(DrivAge) + s(VehAge) + increasing(s(BonusMalus))"
    " + VehBrand * VehGas + log(Density) + ridge(Region)"
)
_SMOOTH, _K = ("DrivAge", "VehAge", "BonusMalus"), 10
_FACTORS = ("VehBrand", "VehGas", "Region")


@dataclass(frozen=True)
class Tariff(Large):
    """An answer's x has all that the l2 penalty is on: second differences, and coefficients."""

    @cached_property
    def arrays(self) -> Arrays:
        frame, claims, exposure = data.motor_policies(self.rows)
        return Arrays(frame, claims / exposure, exposure)

    @property
    def alpha(self) -> float:
        return self.l2 / self.arrays.weights.sum()

    def estimator(self, tol: float) -> Any:
        from reapprox.estimators import PoissonRegressor

        return PoissonRegressor(alpha=self.alpha, formula=FORMULA, tol=tol)

    def fitted(self, model: Any, A: Any) -> Answer:
        model.fit(A, self.arrays.y, sample_weight=self.arrays.weights)

        def answer() -> tuple[Any, ...]:
            x = model.summary().coefficient[1:]
            curves = ([f"s({name})[{k + 1}]" for k in range(_K)] for name in _SMOOTH)
            bends = [np.diff(x.reindex(names, fill_value=0.0), 2) for names in curves]
            return np.log(model.predict(A)), np.concatenate([*bends, x[3 * (_K - 1) :]])

        return answer


class _ForGlum:
    """The same terms. A spline's coefficients are its steps, so that monotone ones are bounded."""

    def __init__(self, frame: Any) -> None:
        self._ranges = {name: (frame[name].min(), frame[name].max()) for name in _SMOOTH}
        brands, fuels, regions = (len(frame[name].cat.categories) for name in _FACTORS)
        others = 1 + brands + fuels + regions + brands * fuels
        self.root = linalg.block_diag(*[np.diff(np.eye(_K - 1), axis=0)] * 3, np.eye(others))
        lower = np.full(self.root.shape[1], -np.inf)
        lower[2 * (_K - 1) : 3 * (_K - 1)] = 0
        self.options = {"family": "poisson", "l1_ratio": 0, "lower_bounds": lower}
        # Without a slight ridge, glum may take the singular P2 for an indefinite one.
        self.options["P2"] = self.root.T @ self.root + 1e-9 * np.eye(lower.size)

    def matrix(self, frame: Any) -> Any:
        import tabmat

        numbers = np.empty((len(frame), 3 * (_K - 1) + 1))
        for place, (name, (low, high)) in enumerate(self._ranges.items()):
            knots = low + (high - low) / (_K - 3) * np.arange(-3, _K + 1)
            values = np.arange(frame[name].max() + 1.0)
            basis = BSpline.design_matrix(values, knots, 3, extrapolate=True).toarray()
            steps = basis[:, ::-1].cumsum(axis=1)[:, -2::-1]
            numbers[:, place * (_K - 1) : (place + 1) * (_K - 1)] = steps[frame[name]]
        numbers[:, -1] = np.log(frame.Density)
        codes = [frame[name].cat.codes.to_numpy(np.int32) for name in _FACTORS]
        sizes = [len(frame[name].cat.categories) for name in _FACTORS]
        pairs = zip(
            [*codes, codes[0] * sizes[1] + codes[1]], [*sizes, sizes[0] * sizes[1]], strict=True
        )
        factors = (tabmat.CategoricalMatrix(own, np.arange(size)) for own, size in pairs)
        return tabmat.SplitMatrix([tabmat.DenseMatrix(numbers), *factors])


def _ours(case: Tariff, threads: int) -> Fit:
    model = case.estimator(1e-6)
    return lambda _: case.fitted(model, case.A)


def _glum(case: Tariff, threads: int) -> Fit:
    """In single precision, glum 3.4 stops with an error on this problem."""
    from glum import GeneralizedLinearRegressor

    def fit(tol: float) -> Answer:
        terms = _ForGlum(case.A)
        model = GeneralizedLinearRegressor(alpha=case.alpha, gradient_tol=tol, **terms.options)
        model.fit(terms.matrix(case.A), case.arrays.y, sample_weight=case.arrays.weights)
        x = model.coef_
        return lambda: (terms.matrix(case.A) @ x + model.intercept_, terms.root @ x)

    return fit


TARIFF = Tariff("poisson", "tariff", 677_991, l2=1.0)
_entrant = partial(Entrant, kinds=(Large.kind,))
TARIFF_ENTRANTS = {
    OURS: _entrant(_ours, has_tolerance=False, interpreter="ours"),
    "glum": _entrant(_glum),
}


def main() -> None:
    frame, y, weights = TARIFF.arrays
    is_tested = np.random.default_rng(0).random(y.size) < 0.2
    (train, test), started = (frame[~is_tested], frame[is_tested]), time.perf_counter()
    if sys.argv[1:] == ["glum"]:
        from glum import GeneralizedLinearRegressorCV

        terms = _ForGlum(train)
        model = GeneralizedLinearRegressorCV(**terms.options)
        train, test = terms.matrix(train), terms.matrix(test)
    else:
        from reapprox.estimators import PathCV, PoissonRegressor

        model = PathCV(PoissonRegressor(formula=FORMULA))
    model.fit(train, y[~is_tested], sample_weight=weights[~is_tested])
    seconds, peak = time.perf_counter() - started, resource.getrusage(0).ru_maxrss / 1e3
    halves = losses("poisson", y[is_tested], np.log(model.predict(test)))
    deviance = 2 * np.average(halves, weights=weights[is_tested])
    print(f"alpha {model.alpha_:.3g}, deviance {deviance:.6f}, {seconds:.0f} s, {peak:.0f} MB")


if __name__ == "__main__":
    main()
