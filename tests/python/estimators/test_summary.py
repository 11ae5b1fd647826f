import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from estimators.in_r import FEATURES, NUMBERS, stored, study
from estimators.objectives import LAYOUTS, sample, sample_for
from reapprox import estimators as est

WALD = ["coefficient", "standard_error", "p_value"]
UNPENALISED = {
    "price": est.LinearRegression(),
    "count": est.PoissonRegressor(alpha=0),
    "cost": est.GammaRegressor(alpha=0),
    "total": est.TweedieRegressor(power=1.5, alpha=0),
    "sold": est.LogisticRegression(C=np.inf),
}


@pytest.mark.parametrize("variant", ["plain", "weighted", "no intercept"])
@pytest.mark.parametrize("target", UNPENALISED)
def test_a_fit_without_a_penalty_matches_r_at_the_default_tol(target, variant):
    rows, model = study(), clone(UNPENALISED[target])
    extras = (rows.weight, rows["shift"]) if variant == "weighted" else ()
    model.set_params(fit_intercept=variant != "no intercept")
    summary = model.fit(rows[FEATURES], rows[target], *extras).summary()
    expected = stored(f"glm {target} {variant}").reshape(-1, 3)
    assert_allclose(summary[WALD[:2]], expected[:, :2], rtol=1e-4)
    assert_allclose(summary.p_value, expected[:, 2], rtol=1e-3)
    towns = ["town=Nice", "town=Oslo"]
    first = ["intercept", "area", "age"] if model.fit_intercept else ["area", "age", "town=Bern"]
    assert summary.index.tolist() == [*first, *towns, "grade=top"]


@pytest.mark.parametrize(("target", "law"), [("price", stats.t(114)), ("count", stats.norm())])
def test_the_interval_is_student_s_if_the_dispersion_is_estimated(target, law):
    rows = study()
    summary = clone(UNPENALISED[target]).fit(rows[FEATURES], rows[target]).summary()
    expected = summary.coefficient.to_numpy() + np.outer(law.interval(0.95), summary.standard_error)
    assert_allclose(summary[["lower", "upper"]].T, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("unit", [1e-120, 1e-8, 1e8])
def test_standard_errors_follow_a_column_s_unit(unit, standardize, layout):
    X, y, weights = sample("counts")
    units = np.where(np.arange(8) == 2, unit, 1)
    model = est.PoissonRegressor(alpha=0, tol=1e-10)
    expected = clone(model).fit(X, y, weights).summary()[1:]
    model.set_params(standardize=standardize).fit(LAYOUTS[layout](X * units), y, weights)
    found = model.summary()[1:]
    assert_allclose(found.standard_error * units, expected.standard_error, rtol=1e-5)
    assert_allclose(found.importance, expected.importance, rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        est.Lasso(1e-6),
        est.PoissonRegressor(penalty_factor=np.arange(8)),
        est.LinearRegression(upper=0),
        est.QuantileRegressor(alpha=0),
        est.LinearSVR(C=np.inf),
        est.LogisticRegression(C=np.inf),
        est.CoxRegression(0.1),
        est.PathCV(est.Ridge(), alphas=3),
    ],
    ids=repr,
)
def test_there_are_no_standard_errors_where_they_would_be_invalid(model):
    summary = clone(model).fit(*sample_for(model)).summary()
    assert set(summary) - {"exp_coefficient"} == {"coefficient", "importance"}


def test_class_weights_leave_no_standard_errors():
    model = est.LogisticRegression(C=np.inf, class_weight="balanced").fit(*sample(2))
    assert "standard_error" not in model.summary()


def test_a_level_that_separates_the_classes_leaves_the_other_standard_errors():
    rows = study()
    with pytest.warns(ConvergenceWarning, match="town=Oslo"):
        model = est.LogisticRegression(C=np.inf).fit(
            rows[FEATURES], rows.sold | (rows.town == "Oslo")
        )
    errors, rest = model.summary().standard_error, rows[rows.town != "Oslo"].astype({"town": str})
    others = est.LogisticRegression(C=np.inf).fit(rest[FEATURES], rest.sold)
    assert np.isnan(errors["town=Oslo"])
    expected = others.summary().standard_error.dropna()
    assert errors[expected.index].to_dict() == pytest.approx(expected.to_dict(), rel=1e-4)


def test_a_refit_with_a_penalty_forgets_the_standard_errors():
    model = est.Ridge(0).fit(*sample("real"))
    assert "standard_error" in model.summary()
    assert "standard_error" not in model.set_params(alpha=1).fit(*sample("real")).summary()


@pytest.mark.parametrize("target", ["price", "count"])
def test_only_collinear_columns_lack_a_standard_error(target):
    rows, model = study(), clone(UNPENALISED[target])
    expected = model.fit(rows[NUMBERS], rows[target]).summary().standard_error
    found = model.fit(rows[NUMBERS].assign(months=12 * rows.age), rows[target]).summary()
    assert found.standard_error[["age", "months"]].isna().all()
    others = ["intercept", "area", "noise"]
    assert_allclose(found.standard_error[others], expected[others], rtol=1e-5)


@pytest.mark.parametrize("targets", [(), (2,)])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("lone", [0, 5])
def test_a_wide_fit_names_the_coefficients_that_its_rows_determine(lone, intercept, targets):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 400)) * np.logspace(-1, 1, 400)
    X[:lone, 3:] = 0
    weights, A = np.arange(30) != 1, np.c_[np.ones(30), X][:, 1 - intercept :]
    model = est.LinearRegression(fit_intercept=intercept)
    summary = model.fit(X, rng.standard_normal((30, *targets)), weights).summary()
    is_open = np.abs(linalg.null_space(A[weights] / np.abs(A).max(axis=0))).max(axis=1) > 1e-8
    assert (~is_open).sum() == bool(lone) * (3 + intercept)
    assert summary.coefficient.isna().tolist()[: is_open.size] == is_open.tolist()


@pytest.mark.parametrize("intercept", [False, True])
def test_among_many_levels_what_is_constant_within_them_is_not_determined(intercept):
    rng, shop = np.random.default_rng(0), np.arange(6300) % 2100
    late = np.arange(shop.size) == 6000  # only this row shows that a column varies in a shop
    frame = pd.DataFrame({"shop": shop, "chain": shop % 3, "day": rng.integers(3, size=shop.size)})
    frame = frame.astype("category").assign(area=np.sqrt(shop), staff=shop % 5 + late)
    model = est.LinearRegression(fit_intercept=intercept).fit(frame, rng.standard_normal(shop.size))
    is_open = model.summary().coefficient.isna()
    assert is_open.index[~is_open].tolist() == ["day=1", "day=2", "staff"]


def test_a_fixed_coefficient_acts_as_an_offset():
    rows, fixed = study(), {"age": -0.01}
    model = est.PoissonRegressor(alpha=0, lower=fixed, upper=fixed)
    found = model.fit(rows[NUMBERS], rows["count"]).summary()
    model = est.PoissonRegressor(alpha=0)
    expected = model.fit(rows[["area", "noise"]], rows["count"], offset=-0.01 * rows.age).summary()
    assert_allclose(found.drop("age")[WALD], expected[WALD], rtol=1e-4)
    assert np.isnan(found.standard_error["age"])


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(
    "model",
    [
        est.Lasso(0.01, fit_intercept=False),
        est.Ridge(fit_intercept=False),
        est.GammaRegressor(standardize=True),
        est.LinearSVR(),
        est.CoxRegression(0.1),
    ],
    ids=repr,
)
def test_importance_is_the_magnitude_times_the_spread(model, layout):
    X, y, weights = sample_for(model)
    model = clone(model).fit(layout(X), y, weights)
    spreads = np.sqrt(np.diag(np.cov(X.T, aweights=weights, bias=True)))
    found = model.summary().loc[[f"x{column}" for column in range(8)]]
    assert_allclose(found.importance, np.abs(model.coef_) * spreads)
    assert ("exp_coefficient" in found) == isinstance(model, est.GammaRegressor | est.CoxRegression)


def test_each_class_and_each_target_has_its_rows():
    X, y, _ = sample(3)
    model = est.LogisticRegression().fit(X, np.array(["a", "b", "c"])[y])
    expected = np.exp([model.intercept_[1], *model.coef_[1]])
    assert_allclose(model.summary().loc["b"].exp_coefficient, expected)
    model = est.MultiTaskLasso(0.1).fit(*sample("tasks"))
    assert_allclose(model.summary().loc[2].coefficient[1:], model.coef_[2])


def test_an_unfitted_model_has_no_summary():
    with pytest.raises(NotFittedError):
        est.Lasso().summary()
