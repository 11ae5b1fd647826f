import json
import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold
from sklearn.utils import estimator_checks

import reapprox as ra
from estimators.in_r import FEATURES, NUMBERS, TIMES, stored, study
from models import coxph
from reapprox import estimators as est

ROWS = study()
X, Y = ROWS[FEATURES], ROWS[["time", "event"]]
WALD = ["coefficient", "standard_error", "p_value"]
SPANS = pd.to_timedelta(Y.time, unit="D")


@pytest.mark.parametrize(
    ("case", "options", "y", "extras"),
    [
        ("plain", {}, Y, {}),
        ("breslow", {"ties": "breslow", "standardize": True}, Y, {}),
        (
            "everything",
            {},
            ROWS[["start", "time", "event"]],
            {"sample_weight": ROWS.weight, "offset": ROWS["shift"], "strata": ROWS.fold},
        ),
    ],
)
def test_the_summary_matches_coxph(case, options, y, extras):
    summary = est.CoxRegression(**options).fit(X, y, **extras).summary()
    assert summary.index.tolist() == ["area", "age", "town=Nice", "town=Oslo", "grade=top"]
    assert_allclose(summary[WALD], stored(f"cox {case}").reshape(-1, 3), rtol=1e-4)


@pytest.mark.parametrize("case", coxph.CASES)
def test_standard_errors_are_robust_where_those_of_coxph_are(case):
    A, offset, given = coxph.study(case)
    y = np.column_stack([given[name] for name in ("start", "time", "event") if name in given])
    expected = json.loads(coxph.STORED.read_text())[case]["errors"]
    for matrix, standardize in ((A + 1e6, False), (sparse.csr_array(A), True)):
        model = est.CoxRegression(ties=given["ties"], standardize=standardize)
        model.fit(matrix, y, given.get("weights"), offset, strata=given.get("strata"))
        assert_allclose(model.summary().standard_error, expected, rtol=1e-5)


@pytest.mark.parametrize("weight", [10.5, 1e-8])
def test_robust_errors_ignore_the_weights_scale_and_rows_that_cannot_matter(weight):
    """coxph gives 0.942414 on the first six rows. The next has no weight, and the last no rival."""
    x = [[0], [0], [1], [0], [1], [1], [5], [-1000]]
    y = np.c_[[1, 2, 3, 4, 5, 6, 3, 0.5], [1, 1, 1, 1, 1, 0, 1, 1]]
    for rows in (6, 8):
        weights = weight * (np.arange(rows) != 6)
        model = est.CoxRegression(tol=1e-12).fit(x[:rows], y[:rows], weights)
        assert model.summary().standard_error.item() == pytest.approx(0.942414, abs=1e-5)


def test_curves_take_durations_only_if_the_fit_did():
    model, asked = est.CoxRegression(), [timedelta(days) for days in TIMES]
    curves = model.fit(X, Y.assign(time=SPANS)).predict_survival_function(X[:2], times=asked)
    assert_allclose(curves.ravel(), stored("cox curves"), rtol=1e-5)
    with pytest.raises(ValueError, match="times must be numbers"):
        model.fit(X, Y).predict_survival_function(X[:2], times=asked)


def test_curves_and_concordance_match_r_after_pickling():
    model = pickle.loads(pickle.dumps(est.CoxRegression().fit(X, Y)))
    curves = model.predict_survival_function(X[:2], times=TIMES)
    assert_allclose(curves.ravel(), stored("cox curves"), rtol=1e-5)
    assert model.score(X, Y) == pytest.approx(stored("cox concordance").item())
    assert model.predict_survival_function(X).shape == (len(X), Y.time[Y.event == 1].nunique())


def test_each_stratum_has_the_curve_of_its_own_rows():
    held = {"lower": 0.01, "upper": 0.01}
    model = est.CoxRegression(**held).fit(ROWS[NUMBERS], Y, offset=ROWS["shift"], strata=ROWS.town)
    oslo = ROWS[ROWS.town == "Oslo"]
    alone = est.CoxRegression(**held).fit(oslo[NUMBERS], oslo[Y.columns], offset=oslo["shift"])
    new = {"X": oslo[NUMBERS], "offset": oslo["shift"], "times": TIMES}
    found = model.predict_survival_function(**new, strata=oslo.town)
    assert_allclose(found, alone.predict_survival_function(**new))
    with pytest.raises(ValueError, match="strata must have"):
        model.predict_survival_function(**new)


def test_a_column_that_the_strata_determine_has_no_standard_error():
    model = est.CoxRegression().fit(X, Y, strata=ROWS.town)
    errors = model.summary().standard_error
    expected = model.fit(X.drop(columns="town"), Y, strata=ROWS.town).summary().standard_error
    assert errors[["town=Nice", "town=Oslo"]].isna().all()
    assert_allclose(errors[expected.index], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "y",
    [
        Y.to_numpy().tolist(),
        Y.astype({"event": bool})[["event", "time"]],
        np.array(list(zip(Y.event, Y.time, strict=True)), [("status", bool), ("days", float)]),
        pl.DataFrame({"time": Y.time.to_numpy(), "event": Y.event.to_numpy() == 1}),
        Y[["event", "time"]],
        list(zip(Y.event == 1, Y.time, strict=True)),
        list(zip(Y.event, Y.time, strict=True)),
        pd.Series(zip(Y.event, Y.time, strict=True)),
        np.c_[Y.event, 0 * Y.time, Y.time],
        Y.astype({"event": "boolean"})[["event", "time"]],
        Y.assign(time=SPANS),
        list(zip(SPANS, Y.event, strict=True)),
        list(zip(Y.event, SPANS.to_numpy(), strict=True)),
        pl.from_pandas(Y.assign(time=SPANS)),
        pa.table({"event": Y.event, "start": SPANS * 0, "time": SPANS}),
    ],
    ids=lambda y: type(y).__name__,
)
def test_every_form_of_y(y):
    model, expected = est.CoxRegression().fit(X, y), est.CoxRegression().fit(X, Y)
    assert_array_equal(model.coef_, expected.coef_)
    assert model.score(X, y) == expected.score(X, Y)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.time, r"y must have the columns \(time, event\)"),
        (Y.assign(event=Y.event + 1), r"event must be 1, or 0 if censored \(y must have the col"),
        (np.c_[0 * Y.time, Y.time, Y.event + 1], "event must be 1, or 0 if censored"),
        (Y.assign(time=pd.to_datetime(Y.time, unit="D")), "time holds dates; subtract"),
        (Y.assign(time=SPANS.where(Y.index != 7)), r"time\[7\] is NaN"),
        (ROWS.assign(time=SPANS)[["start", "time", "event"]], "must both be durations"),
        (Y.assign(event=0), "no row that has weight has an event"),
        (Y.assign(time=Y.time.where(Y.index != 7)), r"time\[7\] is NaN"),
        (Y.assign(event="dead"), "event must hold real numbers"),
        (ROWS[["time", "start", "event"]], "start must be before"),
        (Y[:5], "inconsistent numbers of samples"),
    ],
)
def test_a_bad_y_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        est.CoxRegression().fit(X, y)


def test_a_level_without_events_is_named():
    with pytest.warns(ConvergenceWarning, match="town=Oslo"):
        model = est.CoxRegression().fit(X, Y.assign(event=Y.event * (X.town != "Oslo")))
    errors, kept = model.summary().standard_error, X.town != "Oslo"
    others = est.CoxRegression().fit(X[kept].astype({"town": str}), Y[kept])
    assert np.isnan(errors["town=Oslo"])
    assert errors["age"] == pytest.approx(others.summary().standard_error["age"], rel=1e-4)


@pytest.mark.parametrize("metric", ["deviance", "concordance"])
def test_a_search_has_the_errors_of_cross_validate(metric):
    A, folds = ROWS[NUMBERS].to_numpy(), list(KFold(3).split(X))
    model = est.CoxRegression(l1_ratio=1, tol=1e-10)
    search = est.PathCV(model, alphas=6, cv=folds, metric=metric).fit(A, Y, strata=ROWS.grade)
    problem = ra.Problem(A, ra.Cox(Y.time, Y.event, strata=ROWS.grade), ra.Penalty(l1=len(A)))
    expected = ra.cross_validate(problem, search.alphas_, folds=folds, metric=metric, tol=1e-10)
    assert_allclose(search.mean_error_, expected.mean, rtol=1e-6)
    assert search.alpha_ == expected.strengths[expected.best]
    model.set_params(alpha=search.alpha_).fit(A, Y, strata=ROWS.grade)
    curves = (each.predict_survival_function(A, strata=ROWS.grade) for each in (search, model))
    assert_allclose(*curves, atol=1e-5)


def test_strata_are_refused_by_other_estimators():
    with pytest.raises(TypeError, match="strata are for CoxRegression"):
        est.PathCV(est.Lasso()).fit(X, Y.time, strata=ROWS.town)


class Uncensored(est.CoxRegression):
    """scikit-learn's checks give one target, which this takes as the times of events."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, None if y is None else seen(y), sample_weight)

    def score(self, X, y):
        return super().score(X, seen(y))


def seen(times):
    times = np.asarray(times)
    return np.column_stack([times, np.ones(len(times))]).real


def test_scikit_learn_s_checks():
    model = Uncensored(0.1, ties="breslow", tol=1e-12)  # by Efron's rule, a weight is no repeat
    results = estimator_checks.check_estimator(model, on_skip=None)
    skipped = {result["check_name"] for result in results if result["status"] != "passed"}
    assert skipped <= {"check_array_api_input"}
