"""What the estimators give when they are told nothing, on data whose answer is known."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context, linear_model
from sklearn.model_selection import GridSearchCV

from reapprox import estimators as est

ROWS = np.arange(40)
UNEVEN = np.c_[1e4 * (ROWS % 4), ROWS // 4 % 2], ROWS % 4 + 5.0 * (ROWS // 4 % 2)
SMOKERS = pd.DataFrame({"smoker": [*3 * ["yes", "no"], "yes", "no"]}), [*3 * [1, 0], 0, 1]


def test_an_unpenalised_factor_has_a_base_level_beside_penalised_columns():
    X, y = SMOKERS
    model = est.LogisticRegression(C=1e-3, l1_ratio=1, penalty_factor=[0, 1], tol=1e-12)
    row = model.fit(X.assign(noise=np.cos(range(8))), y).summary().loc["smoker=yes"]
    assert (row.coefficient, row.ratio) == pytest.approx((np.log(9), 9), rel=1e-4)
    assert row.against == "smoker=no"


def test_path_cv_shuffles_sorted_rows():
    X, y = np.eye(5).repeat(6, axis=0), np.repeat([1.0, 4, 2, 8, 5], 6)
    search = est.PathCV(est.Lasso()).fit(X, y)
    assert search.mean_error_.min() < 1e-3
    assert_allclose(est.PathCV(est.Lasso()).fit(X, y).mean_error_, search.mean_error_)


def test_path_cv_goes_on_past_the_edge_of_its_grid():
    assert est.PathCV(est.Lasso()).fit(*UNEVEN).score(*UNEVEN) > 0.999


def test_path_cv_warns_at_the_edge_of_a_range_that_it_was_given():
    with pytest.warns(UserWarning, match="edge of its grid"):
        search = est.PathCV(est.Lasso(), eps=1e-3).fit(*UNEVEN)
    assert search.alphas_.size == 100


def test_lasso_cv_keeps_scikit_learns_grid_and_warns_at_its_edge():
    with pytest.warns(UserWarning, match="edge of its grid") as caught:
        ours = est.LassoCV().fit(*UNEVEN)
    theirs = linear_model.LassoCV().fit(*UNEVEN)
    assert_allclose(ours.alphas_, theirs.alphas_)
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-3)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "model",
    [est.PoissonRegressor(), est.Ridge(), est.PathCV(est.Lasso()), est.LogisticRegression()],
    ids=repr,
)
def test_a_forgotten_offset_is_an_error(model):
    X, y, offset = np.c_[np.cos(ROWS)], ROWS % 2, np.sin(ROWS)
    model = pickle.loads(pickle.dumps(model.fit(X, y, offset=offset)))
    for call in (lambda: model.predict(X), lambda: model.score(X, y)):
        with pytest.raises(ValueError, match="offset=0"):
            call()
    assert_allclose(model.predict(X, offset=0), model.predict(X, offset=np.zeros(40)))
    assert model.fit(X, y).predict(X).shape == (40,)


def test_a_coefficient_that_the_data_does_not_determine_is_nan():
    person = ROWS // 4
    X = pd.DataFrame({"person": pd.Categorical(person), "school": person % 3 + 9.0})
    X["hours"] = np.cos(ROWS)
    y = 2 * X.hours + X.school + np.sin(3 * ROWS)
    found = est.LinearRegression().fit(X, y).summary()
    assert np.isnan(found.coefficient["school"])
    assert "determine" in found.note["school"]
    within = X.hours - X.hours.groupby(person).transform("mean")
    assert found.coefficient["hours"] == pytest.approx(within @ y / (within @ within))


def test_a_separating_column_leaves_the_others_their_standard_errors():
    X, y = np.c_[[0, 1, 0, 1, 2, 1], [0, 0, 1, 0, 0, 1]], [1, 3, 0, 5, 9, 0]
    with pytest.warns(UserWarning, match="column 1"):
        errors = est.PoissonRegressor(alpha=0).fit(X, y).summary().standard_error
    assert errors["x0"] == pytest.approx(0.372104, rel=1e-5)
    assert np.isnan(errors["x1"])


def test_a_summary_says_that_its_fit_is_penalised():
    X, y = np.c_[np.cos(ROWS)], ROWS % 3
    assert "penalised, alpha=1" in str(est.PoissonRegressor().fit(X, y).summary())
    assert "penalised" not in str(est.PoissonRegressor(alpha=0).fit(X, y).summary())


@pytest.mark.parametrize(
    "cells",
    [
        [*map(str, range(1, 12)), "?"],
        [f"{n},234" for n in range(1, 13)],
        [f"2024-01-{n:02}" for n in range(1, 13)],
    ],
)
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_numbers_or_dates_in_a_column_of_text_are_refused_with_both_mends(cells, frame):
    with pytest.raises(ValueError, match=r"'x'.*convert.*category"):
        est.Ridge().fit(frame({"x": cells}), np.arange(12.0))
    model = est.Ridge().fit(pd.DataFrame({"x": pd.Categorical(cells)}), np.arange(12.0))
    assert model.coef_.size == 12


def test_a_class_in_capitals_is_no_further_class():
    X, y = np.c_[np.cos(ROWS)], np.where(ROWS % 2, "ill", "well").astype(object)
    y[0] = "WELL"
    with pytest.warns(UserWarning, match="WELL"):
        model = est.LogisticRegression().fit(X, y)
    assert model.classes_.tolist() == ["ill", "well"]


def test_genotypes_are_refused_as_text_and_kept_apart_as_a_category():
    X, y = pd.DataFrame({"gene": ["AA", "Aa", "aa"] * 4}), [0.0, 1, 5] * 4
    with pytest.raises(ValueError, match=r"'gene'.*category"):
        est.LinearRegression().fit(X, y)
    assert_allclose(est.LinearRegression().fit(X.astype("category"), y).predict(X), y, atol=1e-9)


def test_an_ordered_category_has_one_base_level_in_every_kind_of_frame():
    order = ["low", "mid", "high"]
    X = pd.DataFrame({"grade": pd.Categorical(order[::-1] * 4, order, ordered=True)})
    for frame in (
        X,
        pa.Table.from_pandas(X),
        pl.DataFrame({"grade": order[::-1] * 4}, {"grade": pl.Enum(order)}),
    ):
        found = est.LinearRegression().fit(frame, [7.0, 3, 1] * 4).summary().coefficient
        assert found[found != 0].to_dict() == pytest.approx(
            {"intercept": 1, "grade=mid": 2, "grade=high": 6}
        )


def test_the_level_1_may_come_back_as_a_float():
    X, y = pd.DataFrame({"band": pd.Categorical([1, 2, 3] * 4)}), [5.0, 1, 9] * 4
    model = est.LinearRegression().fit(X, y)
    for band in ([1.0, 3.0], ["1.0", "3.0"], pd.Categorical([1.0, 3.0])):
        assert_allclose(model.predict(pd.DataFrame({"band": band})), [5, 9])


def test_bands_are_the_same_levels_through_arrow():
    X = pd.DataFrame({"age": pd.cut(ROWS, 3)})
    model = est.LinearRegression().fit(pa.table(X), ROWS)
    assert model.summary().index.equals(est.LinearRegression().fit(X, ROWS).summary().index)
    assert_allclose(model.predict(X), pd.Series(ROWS).groupby(X.age.cat.codes).transform("mean"))


def test_a_grid_search_scores_with_an_offset_that_is_routed():
    X, offset = np.c_[np.cos(ROWS)], np.sin(ROWS)
    with config_context(enable_metadata_routing=True):
        model = est.PoissonRegressor().set_fit_request(offset=True).set_score_request(offset=True)
        search = GridSearchCV(model, {"alpha": [100, 0]}, cv=2)
        search.fit(X, np.exp(X[:, 0] + offset), offset=offset)
    assert search.best_score_ == pytest.approx(1)
