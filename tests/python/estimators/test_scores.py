"""A score that has a null model gives that model the offset too."""

import numpy as np
import pytest
from scipy import optimize, special
from sklearn import metrics

from estimators.in_r import FEATURES, stored, study
from estimators.objectives import sample
from reapprox import estimators as est

ROWS = study()
X, EXTRAS = ROWS[FEATURES], {"sample_weight": ROWS.weight, "offset": ROWS["shift"]}
needs_d2 = pytest.mark.skipif(
    "d2_log_loss_score" not in metrics.get_scorer_names(), reason="needs scikit-learn's scorer"
)


@pytest.mark.parametrize(
    ("target", "model"),
    [
        ("price", est.LinearRegression()),
        ("count", est.PoissonRegressor(alpha=0)),
        ("cost", est.GammaRegressor(alpha=0)),
        ("total", est.TweedieRegressor(alpha=0, power=1.5)),
        ("count", est.PathCV(est.PoissonRegressor(), alphas=[1e-12], cv=2)),
        pytest.param(
            "sold",
            est.LogisticRegressionCV(Cs=[1e6], cv=2, scoring="d2_log_loss_score"),
            marks=needs_d2,
        ),
    ],
)
def test_the_share_of_deviance_is_that_of_glm(target, model):
    found = model.fit(X, ROWS[target], **EXTRAS).score(X, ROWS[target], **EXTRAS)
    assert found == pytest.approx(stored(f"explained {target}").item(), rel=1e-6)


def test_an_exposure_explains_nothing():
    x, y, offset = [[0], [1], [0], [1]], [1, 12, 9, 100], np.log([1, 10, 10, 100])
    model = est.PoissonRegressor(alpha=0).fit(x, y, offset=offset)
    assert model.score(x, y, offset=offset) == pytest.approx(0.258394, abs=1e-6)


@pytest.mark.parametrize("columns", [0, slice(1), slice(None)])
def test_an_offset_on_several_targets_is_a_change_of_them(columns):
    A, y, weights = sample("tasks")
    y, offset = y[:, columns], 100 * np.cos(y[:, columns])
    model = est.Ridge().fit(A, y + offset, offset=offset)
    expected = metrics.r2_score(y, model.predict(A, offset=0), sample_weight=weights)
    assert model.score(A, y + offset, weights, offset) == pytest.approx(expected)


@needs_d2
def test_held_out_shares_of_deviance_have_the_offset_of_their_fold():
    A, y, _ = sample(3)
    offset, train, test = np.eye(3)[y] + np.cos(A[:, :3]), np.arange(50), np.arange(50, len(y))

    def loss(scores):
        return metrics.log_loss(y[test], special.softmax(scores, axis=1))

    search = est.LogisticRegressionCV(Cs=[1], cv=[(train, test)], scoring="d2_log_loss_score")
    table = search.fit(A, y, offset=offset).coefs_paths_[0, 0, 0]
    null = optimize.minimize(lambda b: loss(offset[test] + b), np.zeros(3), tol=1e-9).fun
    own = loss(A[test] @ table[:, :-1].T + table[:, -1] + offset[test])
    assert search.scores_.item() == pytest.approx(1 - own / null)
