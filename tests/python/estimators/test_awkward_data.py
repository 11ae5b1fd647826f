import numpy as np
import pytest

from awkward import CASES, TOL, assert_optimal, case
from reapprox.estimators import ElasticNet, LogisticRegression


@pytest.mark.parametrize("name", CASES)
def test_awkward_data_is_fitted(name):
    spec, optimum = case(name)
    factors = np.broadcast_to(spec.l1 + spec.l2, spec.shape)  # no case has both terms
    options = {"l1_ratio": float(spec.l2 == 0), "penalty_factor": factors, "tol": TOL}
    options |= {"lower": spec.lower, "upper": spec.upper, "fit_intercept": spec.intercept}
    if spec.loss == "squared":
        model, scale = ElasticNet(1 / spec.w.sum(), **options), spec.w.sum()
    else:
        model, scale = LogisticRegression(**options), 1
    model.fit(spec.A, spec.y, sample_weight=spec.weights)
    gap = scale * np.sum(model.dual_gap_)
    assert_optimal(spec, optimum, model.coef_.ravel(), np.sum(model.intercept_), gap)
