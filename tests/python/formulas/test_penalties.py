"""Each term's own penalty, against CVXPY on bases that are built here."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import LinearConstraint
from sklearn.model_selection import KFold, cross_val_score

from formulas.in_r import policies
from reapprox.estimators import (
    ElasticNet,
    Lasso,
    LogisticRegression,
    PathCV,
    PoissonRegressor,
    QuantileRegressor,
    Ridge,
    RidgeCV,
)

ROWS, ALPHA = policies(300), 0.01


def spline(x, k):
    knots = x.min() + np.ptp(x) / (k - 3) * np.arange(-3, k + 1)
    return BSpline.design_matrix(x.astype(float), knots, 3, extrapolate=True).toarray()


def levels(x):
    return 1.0 * pd.get_dummies(x).to_numpy()


def squares(w):
    return cp.sum_squares(w) / 2


AGE, DOORS, G, H = spline(ROWS.age, 6), levels(ROWS.doors), levels(ROWS.g), levels(ROWS.h)
BANDS, Z = levels(pd.cut(ROWS.age, [0, 30, 45, 60, 99])), ROWS[["z"]].to_numpy()


def common(w):
    return cp.norm1(w) / 4 + 0.75 * squares(w)


def none(w):
    return 0


# The formula, its basis, its penalty, and what must not be negative.
TERMS = [
    ("s(age, k=6)", AGE, lambda w: squares(cp.diff(w, 2)), None),
    ("ridge(s(age, k=6), 30)", AGE, lambda w: 30 * squares(cp.diff(w, 2)), None),
    ("lasso(s(age, k=6))", AGE, lambda w: cp.norm1(cp.diff(w, 2)), None),
    ("free(s(age, k=6))", AGE, none, None),
    ("group(s(age, k=6))", AGE, lambda w: cp.norm2(w) + squares(cp.diff(w, 2)), None),
    ("increasing(s(age, k=6))", AGE, lambda w: squares(cp.diff(w, 2)), cp.diff),
    ("fused(age)", levels(ROWS.age), lambda w: cp.norm1(cp.diff(w)), None),
    ("lasso(fused(g), 2)", G, lambda w: 2 * cp.norm1(cp.diff(w)), None),
    ("fused(g, levels=['c', 'a', 'b'])", G[:, [2, 0, 1]], lambda w: cp.norm1(cp.diff(w)), None),
    ("ridge(fused(doors))", DOORS, lambda w: squares(cp.diff(w)), None),
    (
        "decreasing(fused(age))",
        levels(ROWS.age),
        lambda w: cp.norm1(cp.diff(w)),
        lambda w: -cp.diff(w),
    ),
    ("decreasing(cut(age, [30, 45, 60]))", BANDS, common, lambda w: -cp.diff(w)),
    ("free(increasing(cut(age, [30, 45, 60])))", BANDS, none, cp.diff),
    ("increasing(g)", G, common, cp.diff),
    ("decreasing(log(x))", np.log(ROWS[["x"]].to_numpy()), common, lambda w: -w),
    ("fused(cut(age, [30, 45, 60]))", BANDS, lambda w: cp.norm1(cp.diff(w)), None),
    ("s(log(x), k=5)", spline(np.log(ROWS.x), 5), lambda w: squares(cp.diff(w, 2)), None),
    ("free(g)", G, none, None),
    ("ridge(g, 5)", G, lambda w: 5 * squares(w), None),
    ("lasso(C(doors), 0.5)", DOORS, lambda w: cp.norm1(w) / 2, None),
    ("group(g + h, 3)", np.c_[G, H], lambda w: 3 * cp.norm2(w), None),
    ("ridge(g:h)", levels(ROWS.g + ROWS.h), squares, None),
    (
        "increasing(s(age, k=6)):h",
        np.c_[AGE * H[:, :1], AGE * H[:, 1:]],
        lambda w: squares(cp.diff(w[:6], 2)) + squares(cp.diff(w[6:], 2)),
        lambda w: cp.hstack([cp.diff(w[:6]), cp.diff(w[6:])]),
    ),
]
LOSSES = {
    "amount": (lambda **o: ElasticNet(ALPHA, **o), lambda p, y: squares(p - y)),
    "count": (
        lambda **o: PoissonRegressor(alpha=ALPHA, **o),
        lambda p, y: cp.sum(cp.exp(p)) - y @ p,
    ),
    "sold": (
        lambda **o: LogisticRegression(C=1 / (ALPHA * len(ROWS)), **o),
        lambda p, y: cp.sum(cp.logistic(p)) - y @ p,
    ),
}


@pytest.mark.parametrize("has_small_models", [False, True])
@pytest.mark.parametrize("target", LOSSES)
@pytest.mark.parametrize(("term", "basis", "penalty", "slopes"), TERMS, ids=[t[0] for t in TERMS])
def test_the_fit_is_cvxpy_s(term, basis, penalty, slopes, target, has_small_models, tune):
    if has_small_models:
        tune(interior_call=-1e9, least_coded=0)
    (make, loss), y = LOSSES[target], ROWS[target].to_numpy(float)
    model = make(l1_ratio=0.25, tol=1e-11, formula=f"{term} + z").fit(ROWS, y)
    w, slope, constant = cp.Variable(basis.shape[1]), cp.Variable(1), cp.Variable()
    p = basis @ w + Z @ slope + constant
    objective = loss(p, y) + len(y) * ALPHA * (penalty(w) + common(slope))
    cp.Problem(cp.Minimize(objective), [slopes(w) >= 0] if slopes else []).solve(cp.CLARABEL)
    found = getattr(model, "decision_function", model.predict)(ROWS)
    np.testing.assert_allclose(np.log(found) if target == "count" else found, p.value, atol=2e-3)


def test_smooth_and_monotone_terms_serve_a_quantile():
    model = QuantileRegressor(alpha=ALPHA, tol=1e-10, formula="decreasing(s(age, k=6)) + z")
    model.fit(ROWS, ROWS.amount)
    w, slope, constant = cp.Variable(6), cp.Variable(1), cp.Variable()
    p = AGE @ w + Z @ slope + constant
    penalty = squares(cp.diff(w, 2)) + cp.norm1(slope)
    objective = cp.norm1(p - ROWS.amount.to_numpy()) / 2 / len(ROWS) + ALPHA * penalty
    cp.Problem(cp.Minimize(objective), [cp.diff(w) <= 0]).solve(cp.CLARABEL)
    np.testing.assert_allclose(model.predict(ROWS), p.value, atol=1e-4)


@pytest.mark.parametrize("term", ["lasso(fused(doors), 3)", "group(C(doors), 3)"])
def test_classes_are_fused_apart_and_share_a_group(term):
    y = np.digitize(ROWS.amount + ROWS.doors / 3, [1, 1.8])
    model = LogisticRegression(tol=1e-11, formula=term).fit(ROWS, y)
    w, constants = cp.Variable((3, 3)), cp.Variable((1, 3))
    p = DOORS @ w + constants
    loss = cp.sum(cp.log_sum_exp(p, axis=1)) - cp.sum(cp.multiply(levels(y), p))
    penalty = cp.norm1(cp.vec(cp.diff(w), "F")) if "fused" in term else cp.norm(w, "fro")
    best = cp.Problem(cp.Minimize(loss + 3 * penalty)).solve(cp.CLARABEL)
    coef = model.coef_.T
    w.value = np.r_[np.zeros((3 - len(coef), 3)), coef]
    constants.value = model.intercept_[None]
    assert (loss + 3 * penalty).value == pytest.approx(best, rel=1e-7)


def test_an_interaction_is_monotone_together_with_its_margin():
    """The second group's curve may rise less steeply than the first's."""
    y = ROWS.age * np.where(ROWS.h == "no", 2.0, 1.0)
    model = Ridge(1e-6, tol=1e-10, formula="increasing(s(age, k=5)) * free(h)").fit(ROWS, y)
    np.testing.assert_allclose(model.predict(ROWS), y, atol=1e-3)


@pytest.mark.parametrize("term", ["s(age, k=5)", "age", "cut(age, [30, 50])"])
@pytest.mark.parametrize("other", ["late", "cut(z, [0])"])
def test_a_term_is_monotone_at_every_combination_of_its_interactions(term, other):
    """Each factor alone leaves the curve flat, and the two together would make it fall."""
    rows = ROWS.assign(z=ROWS.z.mask(ROWS.late))
    y = rows.age * (1.0 - (rows.h == "yes") - rows.late)
    model = Ridge(tol=1e-10, formula=f"increasing({term}) * (h + {other})").fit(rows, y)
    young, old = (model.predict(rows.assign(age=age)) for age in (20, 75))
    assert (old - young).min() > -1e-8
    assert (old - young).max() > 10


def test_a_factor_may_name_a_term():
    named = Ridge(formula="s(age) + z", penalty_factor={"s(age)": 50}).fit(ROWS, ROWS.amount)
    stiff = Ridge(formula="ridge(s(age), 50) + z").fit(ROWS, ROWS.amount)
    np.testing.assert_allclose(named.coef_, stiff.coef_)


def test_text_is_ordered_only_where_its_order_is_known():
    names = np.array(["band 2", "band 10", "band 100"])
    rank = pd.Categorical(np.array(["a little", "more", "most"])[ROWS.doors - 2], ordered=True)
    frame = pd.DataFrame({"text": names[ROWS.doors - 2], "rank": rank})
    for column in frame:
        model = Ridge(formula=f"free(increasing({column}))", tol=1e-10).fit(frame, ROWS.doors)
        np.testing.assert_allclose(model.predict(frame), ROWS.doors, atol=1e-6)


def test_a_user_s_constraints_hold_beside_a_monotone_term():
    total = LinearConstraint(np.ones((1, 4)), 1, 1)
    model = Ridge(formula="increasing(cut(age, [30, 45, 60]))", constraints=total)
    coef = model.fit(ROWS, ROWS.amount).coef_
    assert coef.sum() == pytest.approx(1)
    assert np.diff(coef).min() >= 0


def test_no_standard_errors_come_with_a_smooth_term():
    table = Ridge(formula="s(age) + free(z)").fit(ROWS, ROWS.amount).summary()
    assert "standard_error" not in table
    assert "penalised" in table.attrs["notes"][0]


def test_leaving_out_single_rows_is_refused_where_it_has_no_closed_form():
    for formula in ("s(age)", "lasso(x)", "increasing(x)"):
        with pytest.raises(ValueError, match="need a cv"):
            RidgeCV(formula=formula).fit(ROWS, ROWS.amount)


@pytest.mark.parametrize("has_small_models", [False, True])
@pytest.mark.parametrize("formula", ["fused(doors) + ridge(g)", "free(z) + increasing(fused(g))"])
def test_a_search_has_the_errors_of_separate_fits(formula, has_small_models, tune):
    if has_small_models:
        tune(interior_call=-1e9)
    model, folds = PoissonRegressor(formula=formula, tol=1e-10), KFold(3)
    found = PathCV(model, alphas=8, eps=1e-2, cv=folds).fit(ROWS, ROWS["count"])
    for alpha, error in zip(found.alphas_, found.mean_error_, strict=True):
        scoring = {"cv": folds, "scoring": "neg_mean_poisson_deviance"}
        scores = cross_val_score(model.set_params(alpha=alpha), ROWS, ROWS["count"], **scoring)
        assert error == pytest.approx(-scores.mean(), rel=1e-5)


@pytest.mark.parametrize("make", [Ridge, Lasso])
@pytest.mark.parametrize(("wave", "most"), [(0, 0.05), (1, 0.12)])
def test_the_default_range_runs_from_a_line_to_a_wiggle(make, wave, most):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.random(1000), "noise": rng.standard_normal(1000)})
    truth = frame.x + wave * np.sin(25 * frame.x)
    y = truth + rng.standard_normal(1000) / 2
    found = PathCV(make(formula="s(x, k=25) + noise"), alphas=20).fit(frame, y)
    assert np.std(found.predict(frame) - truth) < most


def test_a_relaxed_search_frees_the_selected_columns_and_keeps_a_term_s_own_penalty():
    model = ElasticNet(formula="s(age, k=6) + ridge(g) + x + z + bonus", tol=1e-11)
    found = PathCV(model, alphas=[0.03], l1_ratios=[0.9, 1], relax=True).fit(ROWS, ROWS.amount)
    model.set_params(alpha=0.03, l1_ratio=found.l1_ratio_).fit(ROWS, ROWS.amount)
    slopes = model.summary().coefficient[["x", "z", "bonus"]]
    factors = {name: 0 if slope else np.inf for name, slope in slopes.items()}
    refit = ElasticNet(**model.get_params() | {"penalty_factor": factors}).fit(ROWS, ROWS.amount)
    blend = found.gamma_ * model.predict(ROWS) + (1 - found.gamma_) * refit.predict(ROWS)
    assert found.gamma_ < 1
    np.testing.assert_allclose(found.predict(ROWS), blend, atol=1e-6)
