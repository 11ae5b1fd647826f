import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from estimators.errors_in_r import OTHERS, panel, shops, stored
from estimators.in_r import FEATURES, NUMBERS
from estimators.objectives import LAYOUTS
from estimators.test_summary import UNPENALISED
from reapprox import estimators as est
from reapprox._fit import inference, levels

PANEL = ["x", "z", "year", "worker", "firm"]


def errors(model, X, y, labels, **given):
    """The three kinds, by their names in the stored answers."""
    kinds = {"usual": {}, "robust": {"robust": True}, "cluster": {"cluster": labels}}
    found = {name: model.summary(X, y, **given, **kind) for name, kind in kinds.items()}
    return pd.DataFrame({name: table.standard_error for name, table in found.items()})


def assert_as_in_r(found, case, rtol=1e-4):
    assert_allclose(found.T, [stored(case)[kind] for kind in found], rtol=rtol)


def among_empty_columns(X):
    return sparse.hstack([sparse.csr_array((len(X), 50_000)), X], "csr")


def weighted(rows):
    return {"sample_weight": rows.weight, "offset": rows["shift"]}


@pytest.fixture
def narrow_limit(monkeypatch):
    """R needs minutes for a panel that is beyond the real limit."""
    monkeypatch.setattr(inference, "MOST_COLUMNS", 110)


@pytest.mark.parametrize("variant", ["plain", "weighted", "no intercept"])
@pytest.mark.parametrize("target", UNPENALISED)
def test_errors_deviances_and_aic_are_those_of_r(target, variant):
    rows, expected = shops(), stored(case := f"{target} {variant}")
    given = {} if variant == "plain" else weighted(rows)
    model = clone(UNPENALISED[target]).set_params(fit_intercept=variant != "no intercept")
    model.fit(rows[FEATURES], rows[target], **given)
    assert_as_in_r(errors(model, rows[FEATURES], rows[target], rows.shop, **given), case)
    found = [model.deviance_, model.null_deviance_, getattr(model, "aic_", np.nan)]
    assert_allclose(found, [expected[key] or np.nan for key in ("deviance", "null", "aic")], 1e-7)


@pytest.mark.parametrize("variant", ["plain", "breslow", "everything", "fractions"])
def test_cox_s_errors_are_those_of_coxph(variant):
    rows, given = shops(), {}
    y = rows[["time", "event"]]
    if variant in ("everything", "fractions"):
        y, given = rows[["start", "time", "event"]], weighted(rows) | {"strata": rows.fold}
        given["sample_weight"] = rows.weight / (1 + (variant == "fractions"))
    model = est.CoxRegression(ties="breslow" if variant == "breslow" else "efron")
    model.fit(rows[FEATURES], y, **given)
    assert_as_in_r(errors(model, rows[FEATURES], y, rows.shop, **given), f"cox {variant}")


@pytest.mark.parametrize("target", [*UNPENALISED, "cox"])
def test_rows_without_weight_count_for_nothing(target):
    rows, y = shops(), ["time", "event"] if target == "cox" else target
    model = clone(UNPENALISED.get(target, est.CoxRegression()))
    more = pd.concat([rows, rows[:9].assign(weight=0, shop="empty", area=1e5)])
    found, figures = [], []
    for each in (rows, more):
        model.fit(each[FEATURES], each[y], **weighted(each))
        found.append(errors(model, each[FEATURES], each[y], each.shop, **weighted(each)))
        figures.append([getattr(model, key, 0) for key in ("deviance_", "null_deviance_", "aic_")])
    assert_allclose(*found, rtol=1e-4)
    assert_allclose(*figures, rtol=1e-7)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("target", ["price", "count"])
def test_units_layouts_and_aliased_columns_leave_the_other_errors(target, layout):
    rows, model = shops(), clone(UNPENALISED[target])
    X, y = rows[NUMBERS].to_numpy(), rows[target]
    expected = errors(model.fit(X, y), X, y, rows.shop), model.aic_
    X = LAYOUTS[layout](np.c_[X * [1e-120, 1, 1], 12 * rows.age])
    found = errors(model.fit(X, y), X, y, rows.shop)
    assert found.loc[["x1", "x3"]].isna().all(axis=None)
    assert_allclose(found.iloc[[0, 1, 3]].T * [1, 1e-120, 1], expected[0].iloc[[0, 1, 3]].T, 1e-4)
    assert model.aic_ == pytest.approx(expected[1])


def test_robust_errors_survive_columns_that_nearly_cancel():
    rng = np.random.default_rng(0)
    t, y = rng.uniform(9, 10, 200), rng.standard_normal(200)
    last = []
    for X in (np.vander(t, 6)[:, :-1], np.vander(t - 9.5, 6)[:, :-1]):
        table = est.LinearRegression().fit(X, y).summary(X, y, robust=True)
        last.append(table.standard_error["x0"])
    assert last[0] == pytest.approx(last[1], rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*separable")
@pytest.mark.parametrize("case", ["wage", "wage, three factors", "visits"])
def test_errors_beside_many_levels_are_those_of_r_with_every_dummy(case, narrow_limit):
    rows, model = panel(), clone(UNPENALISED["count" if case == "visits" else "price"])
    X, y = rows[PANEL + ["job"] * ("three" in case)], rows[case.split(",")[0]]
    given = {} if case == "wage" else weighted(rows)
    model.fit(X, y, **given)
    assert_as_in_r(errors(model, X, y, rows.region, **given).loc[OTHERS], f"panel {case}")
    assert model.summary(X, y, **given).attrs["aic"] == pytest.approx(
        stored(f"panel {case}")["aic"]
    )


def test_cox_s_errors_beside_many_levels_are_those_of_coxph(narrow_limit):
    rows = panel()
    X, y = rows[["x", "z", "year", "firm"]], rows[["time", "event"]]
    found = errors(est.CoxRegression().fit(X, y), X, y, rows.region)
    assert_as_in_r(found.dropna().loc[OTHERS], "panel cox")
    assert len(found.dropna()) == len(OTHERS)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    "extra",
    [
        lambda rows: {},
        lambda rows: {"schooling": np.sqrt(rows.worker.astype(int))},
        lambda rows: {"age": rows.year.astype(int) + rows.worker.astype(int) % 7},
        lambda rows: {"mix": rows.worker.astype(int) % 7 - np.sqrt(rows.firm.astype(int))},
        lambda rows: {"pair": (rows.worker.astype(int) // 2).astype("category")},
        lambda rows: {"job": rows.job},
    ],
    ids=["sets", "nested number", "age", "mix", "nested factor", "third factor"],
)
def test_absorbing_levels_changes_no_error_and_no_verdict(extra, intercept, monkeypatch):
    rows, model = panel(), est.LinearRegression(fit_intercept=intercept)
    X, y, weights = rows[PANEL].assign(**extra(rows)), rows.wage, rows.weight * (rows.worker != 5)
    tables = []
    for limit in (inference.MOST_COLUMNS, 110):
        monkeypatch.setattr(inference, "MOST_COLUMNS", limit)
        tables.append(model.fit(X, y, weights).summary(X, y, sample_weight=weights, robust=True))
    whole, absorbed = tables
    others = [name for name in whole.index if not name.startswith(("int", "w", "f", "j", "p"))]
    assert_allclose(absorbed.standard_error[others], whole.standard_error[others], rtol=1e-6)
    assert absorbed.note.tolist() == whole.note.tolist()
    assert absorbed.attrs["aic"] == pytest.approx(whole.attrs["aic"], rel=1e-9)


def test_a_rank_that_is_only_a_bound_is_admitted(narrow_limit, monkeypatch):
    rows = panel()
    X, y = rows[[*PANEL, "job"]], rows.wage
    model = est.LinearRegression().fit(X, y)
    exact = model.summary(X, y)
    monkeypatch.setattr(levels, "_MOST_PROBES", 3)
    rough = model.summary(X, y)
    assert 1 - 1e-9 <= rough.standard_error["x"] / exact.standard_error["x"] < 1.01
    assert "redundant" in rough.attrs["notes"][-1]
    assert "redundant" not in exact.attrs["notes"][-1]


def test_beside_thousands_of_levels_the_errors_wait_for_the_rows():
    rng, shop = np.random.default_rng(0), np.arange(9000) % 3000
    x, noise = rng.standard_normal((2, shop.size))
    X, y = pd.DataFrame({"shop": pd.Categorical(shop), "x": x}), x + noise
    model = est.LinearRegression().fit(X, y)
    assert "summary(X, y)" in model.summary().attrs["notes"][0]
    with pytest.raises(AttributeError, match="summary"):
        _ = model.aic_
    x, y_within = (v - v.reshape(3, -1).mean(axis=0)[shop] for v in (x, y))
    residuals, left = y_within - x * (x @ y_within) / (x @ x), 9000 - 3001
    middles = [
        residuals @ residuals / left * (x @ x),
        np.sum((x * residuals) ** 2) * 9000 / left,
        np.sum(np.bincount(shop, x * residuals) ** 2) * 8999 / left * 3000 / 2999,
    ]
    found = errors(model, X, y, "shop").dropna()
    assert_allclose(found, [np.sqrt(middles) / (x @ x)], rtol=1e-8)


def test_least_squares_on_barely_linked_factors_needs_no_rounds():
    rng, worker = np.random.default_rng(0), np.arange(9000) % 2100
    firm = (worker // 14 + rng.integers(2, size=worker.size)) % 150
    x, y = rng.standard_normal((2, worker.size))
    X = pd.DataFrame({"worker": worker, "firm": firm}, dtype="category").assign(x=x)
    model = est.LinearRegression(max_iter=1).fit(X, y)
    residuals = y - model.predict(X)
    slopes = np.r_[np.bincount(worker, residuals), np.bincount(firm, residuals), x @ residuals]
    assert np.abs(slopes).max() < 1e-9


def test_a_model_of_an_earlier_release_must_be_fitted_again():
    rows = shops()
    model = est.LinearRegression().fit(rows[FEATURES], rows.price)
    model._precision = model._precision[:4]
    assert "standard_error" in model.summary()
    assert not hasattr(model, "deviance_")
    with pytest.raises(ValueError, match="earlier release"):
        model.summary(rows, rows.price, robust=True)


def test_a_summary_leaves_the_estimator_as_it_was():
    rows = shops()
    model = est.LogisticRegression(C=np.inf).fit(rows[FEATURES], rows.sold)
    before, table = set(vars(model)), model.summary()
    model.summary(rows, rows.sold, cluster="shop")
    with pytest.raises(ValueError, match="other columns"):
        model.summary(rows[NUMBERS], rows.town, robust=True)
    assert set(vars(model)) == before
    assert model.classes_.tolist() == [0, 1]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).summary(), table)


def test_rows_may_come_in_any_order_and_labels_in_any_type():
    rows = shops()
    model = est.LinearRegression().fit(rows[FEATURES], rows.price)
    rows, expected = rows.sample(frac=1, random_state=0), stored("price plain")["cluster"]
    codes = pd.factorize(rows.shop)[0]
    for labels in (
        "shop",
        rows.shop.tolist(),
        rows.shop.astype("category"),
        codes / 3,
        rows[["shop"]],
    ):
        table = model.summary(rows, rows.price, cluster=labels)
        assert_allclose(table.standard_error, expected, rtol=1e-8)
    table = model.summary(pl.DataFrame(rows.to_dict("list")), rows.price, cluster="shop")
    assert_allclose(table.standard_error, expected, rtol=1e-8)
    assert table.attrs["notes"] == ["The standard errors allow for 13 clusters."]
    assert_allclose((table.upper - table.coefficient) / expected, 2.178813, rtol=1e-6)  # t(12)


def test_levels_that_lie_within_clusters_get_a_warning_note():
    rows = shops()
    model = est.LinearRegression().fit(rows[FEATURES], rows.price)
    notes = model.summary(rows, rows.price, cluster="town").attrs["notes"]
    assert notes[1].startswith("Each level of town lies within one cluster")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: {"X": None}, "keeps no rows"),
        (lambda rows: {"y": None}, "keeps no rows"),
        (lambda rows: {"sample_weight": None}, "loss on this is another"),
        (lambda rows: {"offset": None}, "loss on this is another"),
        (lambda rows: {"y": rows["count"][::-1]}, "loss on this is another"),
        (lambda rows: {"X": rows.assign(age=rows.age + (rows.index == 3))}, "is another"),
        (lambda rows: {"X": rows[1:], "y": rows["count"][1:], **weighted(rows[1:])}, "120 rows"),
        (lambda rows: {"X": rows.replace("Nice", "Rome")}, "other columns, levels"),
        (lambda rows: {"cluster": "chain"}, "no such column"),
        (lambda rows: {"cluster": rows.shop[1:]}, "each of the 120 rows"),
        (lambda rows: {"cluster": rows[["shop", "town"]]}, "one label for each"),
        (lambda rows: {"cluster": np.ones(120)}, "one cluster"),
        (lambda rows: {"cluster": rows.fold.where(rows.index > 0)}, "no cluster"),
        (lambda rows: {"cluster": rows.shop.astype("string").where(rows.index > 0)}, "no cluster"),
        (lambda rows: {"cluster": [np.nan, *rows.shop[1:]]}, "no cluster"),
        (lambda rows: {"cluster": [None, *rows.shop[1:]]}, "no cluster"),
    ],
)
def test_what_would_give_wrong_errors_is_refused(change, message):
    rows = shops()
    model = est.PoissonRegressor(alpha=0).fit(rows[FEATURES], rows["count"], **weighted(rows))
    arguments = {"X": rows, "y": rows["count"], **weighted(rows), "robust": True} | change(rows)
    with pytest.raises(ValueError, match=message):
        model.summary(**arguments)


def test_forgotten_strata_are_refused():
    rows = shops()
    model = est.CoxRegression().fit(rows[FEATURES], y := rows[["time", "event"]], strata=rows.fold)
    with pytest.raises(ValueError, match="strata"):
        model.summary(rows, y, robust=True)


def test_a_separating_level_leaves_the_other_robust_errors():
    rows, model = shops(), est.PoissonRegressor(alpha=0)
    y, is_kept = rows["count"] * (rows.town != "Oslo"), rows.town != "Oslo"
    with pytest.warns(ConvergenceWarning, match="town=Oslo"):
        found = model.fit(rows[FEATURES], y).summary(rows, y, cluster="shop").standard_error
    rows, y = rows[is_kept], y[is_kept]
    expected = model.fit(rows[FEATURES], y).summary(rows, y, cluster="shop").standard_error
    assert np.isnan(found["town=Oslo"])
    assert_allclose(found[expected.index], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (est.Lasso(0.1), "the fit is penalised"),
        (est.PathCV(est.PoissonRegressor(), alphas=3, eps=0.1), "the fit is penalised"),
        (est.QuantileRegressor(alpha=0), "the loss is no likelihood"),
        (est.LinearRegression(upper=0), "a coefficient lies at its bound"),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:.*alpha=")
def test_a_sandwich_mends_no_invalid_error(model, reason):
    rows = shops()
    model = clone(model).fit(rows[NUMBERS], rows["count"])
    table = model.summary(rows, rows["count"], cluster="shop")
    assert "standard_error" not in table
    assert table.attrs["notes"] == [f"There are no standard errors, as {reason}."]
    assert not hasattr(model, "aic_")


def test_no_rows_left_over_give_no_robust_errors():
    X, y = np.arange(2.0)[:, None], [1, 3]
    table = est.PoissonRegressor(alpha=0).fit(X, y).summary(X, y, robust=True)
    assert table.attrs["notes"] == ["There are no standard errors, as too few rows are left over."]


@pytest.mark.parametrize("layout", [*LAYOUTS.values(), among_empty_columns])
def test_a_penalised_fit_has_deviances(layout):
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((200, 400)), rng.random(200)
    y, X = X[:, 0] + rng.standard_normal(200), layout(X)
    for model in (est.Lasso(0.2), est.Ridge(50), est.PathCV(est.Lasso(), alphas=5)):
        model.fit(X, y, weights)
        assert model.deviance_ == pytest.approx(weights @ (y - model.predict(X)) ** 2)
        assert 1 - model.deviance_ / model.null_deviance_ == pytest.approx(
            model.score(X, y, weights)
        )


@pytest.mark.parametrize(
    "model",
    [
        est.LogisticRegression(C=0.1, standardize=True),
        est.LogisticRegression(constraints=LinearConstraint([[1, 1, 1]], 0, 0)),
        est.LogisticRegressionCV(Cs=[0.1], refit=False, use_legacy_attributes=False),
    ],
    ids=["penalised", "constrained", "averaged"],
)
def test_a_classifier_s_deviance_is_twice_its_log_loss(model):
    rows = shops()
    model = clone(model).fit(rows[NUMBERS], rows.sold)
    logs = model.predict_log_proba(rows[NUMBERS])[np.arange(len(rows)), rows.sold]
    assert model.deviance_ == pytest.approx(-2 * logs.sum())
    assert model.null_deviance_ == pytest.approx(stored("sold plain")["null"])


@pytest.mark.parametrize("model", [est.LinearSVC(), est.LogisticRegression()], ids=repr)
def test_other_models_have_no_deviance(model):
    rows = shops()
    with pytest.raises(AttributeError, match="no generalised linear model"):
        _ = clone(model).fit(rows[NUMBERS], rows.town).deviance_
