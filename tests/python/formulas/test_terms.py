"""The columns that a formula makes, and what a model with one predicts."""

import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.interpolate import BSpline

import reapprox as ra
from formulas.in_r import FAMILIES, FORMULAS, SHOWN, STORED, TRAINED, policies
from reapprox import estimators
from reapprox.estimators import (
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
)

ROWS = policies()
TRAIN, R = ROWS[:TRAINED], json.loads(STORED.read_text())
RICH = (
    "s(age) * h + increasing(cut(x, [2, 4])) + poly(z, 2):g + fused(doors) + log(bonus)"
    " + C(doors):h + bs(bonus, df=4)"
)


def unpenalised(target, formula):
    if target == "sold":
        return LogisticRegression(C=np.inf, formula=formula)
    model = LinearRegression() if target == "amount" else PoissonRegressor(alpha=0)
    return model.set_params(formula=formula)


@pytest.mark.parametrize("target", FAMILIES)
@pytest.mark.parametrize("formula", FORMULAS)
def test_fitted_and_new_values_are_those_of_r(formula, target):
    model = unpenalised(target, formula).fit(TRAIN, TRAIN[target])
    found = (
        model.predict_proba(ROWS[SHOWN])[:, 1] if target == "sold" else model.predict(ROWS[SHOWN])
    )
    rank, *expected = R[f"{target} ~ {formula}"]
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)
    if formula not in (
        "g:h:C(doors) + g",
        "g + g:h:late",
    ):  # where R's own columns are dependent too
        assert model.summary().coefficient.notna().sum() == len(model.summary()) == rank


@pytest.mark.parametrize("formula", [*FORMULAS, RICH])
def test_many_rows_are_held_compactly_and_give_the_same_model(formula):
    """Copies of the rows take the coded layouts, where the originals are made dense or sparse."""
    train = TRAIN.round({"x": 1, "z": 1})
    copies = pd.concat([train] * 5)
    options = {"formula": formula, "alpha": 0.01, "tol": 1e-12}
    once, often = (PoissonRegressor(**options).fit(each, each["count"]) for each in (train, copies))
    if "poly" not in formula and "bs" not in formula:  # which depend on the number of rows
        np.testing.assert_allclose(often.coef_, once.coef_, atol=1e-5)
    A = often._columns.matrix(copies)[0] @ np.eye(often.coef_.size)
    if not any(each in formula for each in ("s(age)", "- 1", "0 +")):
        plain = PoissonRegressor(alpha=0.01, tol=1e-12).fit(A, copies["count"])
        np.testing.assert_allclose(often.coef_, plain.coef_, atol=1e-6)
    np.testing.assert_allclose(often.predict(copies), np.exp(A @ often.coef_ + often.intercept_))


def test_a_smooth_term_is_cubic_inside_its_range_and_linear_beyond():
    model = LinearRegression(formula="s(age, k=7)").fit(TRAIN, TRAIN.amount)
    low, high = TRAIN.age.min(), TRAIN.age.max()
    knots = low + (high - low) / 4 * np.arange(-3, 8)
    basis = BSpline.design_matrix(TRAIN.age.astype(float), knots, 3, extrapolate=True).toarray()
    spline = BSpline(knots, np.linalg.lstsq(basis, TRAIN.amount)[0], 3)
    ages = np.array([-50, 0, low, 33.3, high, 100, 300])
    ends = ages.clip(low, high)
    expected = spline(ends) + spline(ends, nu=1) * (ages - ends)
    np.testing.assert_allclose(model.predict(pd.DataFrame({"age": ages})), expected, atol=1e-8)


def test_bands_are_closed_on_the_right_and_have_open_ends():
    frame = pd.DataFrame({"x": np.float32([0.05, 0.1, 0.2, 0.3, 0.4])})
    model = LinearRegression(formula="cut(x, [0.1, 0.3])").fit(frame, [1, 1, 2, 2, 3])
    new = pd.DataFrame({"x": [-1e9, 0.1, 0.100001, 0.3, 1e9]})
    np.testing.assert_allclose(model.predict(new), [1, 1, 2, 2, 3])
    assert list(model.summary().index) == ["intercept", "x=(0.1, 0.3]", "x=(0.3, inf)"]


def test_a_dot_stands_for_the_other_columns_but_ids():
    frame = TRAIN[["x", "z", "g"]].assign(name=[f"row {k}" for k in range(TRAINED)])
    with pytest.warns(UserWarning, match="Set aside as ids"):
        model = LinearRegression(formula="ridge(.) - Z").fit(frame, TRAIN.amount)
    assert list(model.summary().index) == ["intercept", "x", "g=b", "g=c"]


def test_names_in_backquotes_may_hold_anything():
    frame = TRAIN.rename(columns={"x": "km (per year), ~", "g": "a:b"})
    model = Ridge(formula="log(`km (per year), ~`) * `a:b`").fit(frame, TRAIN.amount)
    plain = Ridge(formula="log(x) * g").fit(TRAIN, TRAIN.amount)
    np.testing.assert_array_equal(model.predict(frame), plain.predict(TRAIN))


def test_missing_cells_get_an_effect_of_their_own():
    is_missing = np.arange(TRAINED) % 7 == 0
    frame = TRAIN.assign(**{name: TRAIN[name].mask(is_missing) for name in ("age", "doors")})
    for formula in ("bs(age, df=5)", "log(age)", "cut(age, [40])", "C(doors)", "fused(doors)"):
        model = LinearRegression(formula=formula).fit(frame, frame.amount)
        known = LinearRegression(formula=formula).fit(frame[~is_missing], frame.amount[~is_missing])
        found = model.predict(frame)
        np.testing.assert_allclose(found[is_missing], frame.amount[is_missing].mean())
        np.testing.assert_allclose(found[~is_missing], known.predict(frame[~is_missing]), atol=1e-9)


def test_a_curve_of_a_date_is_one_of_its_days():
    frame = TRAIN.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(TRAIN.age, "D"))
    by_day, by_age = (Ridge(formula=f"s({x})").fit(frame, frame.amount) for x in ("day", "age"))
    np.testing.assert_allclose(by_day.predict(frame), by_age.predict(frame), atol=1e-9)


def test_what_training_did_not_see_is_told():
    model = LinearRegression(formula="C(doors) + g:h + bs(age, df=4)").fit(TRAIN, TRAIN.amount)
    for change, text in [({"doors": 9}, "'9'"), ({"g": "q"}, "'q'"), ({"age": 200}, "beyond")]:
        with pytest.warns(UserWarning, match=text):
            assert np.isfinite(model.predict(TRAIN.assign(**change))).all()


def test_a_band_or_a_combination_without_training_rows_is_told(tmp_path):
    rows = TRAIN[(TRAIN.age < 60) & ((TRAIN.g != "c") | (TRAIN.h != "yes"))]
    model = LinearRegression(formula="cut(age, [30, 45, 65]) + g * h").fit(rows, rows.amount)
    model.save(tmp_path / "model.json")
    for each in (model, ra.Model.load(tmp_path / "model.json")):
        with pytest.warns(UserWarning, match=r"count as the nearest: '\(65, inf\)'"):
            assert each.predict(rows[:1].assign(age=75)) == each.predict(rows[:1].assign(age=50))
        with pytest.warns(UserWarning, match="Combinations in g:h .* 'c:yes'"):
            each.predict(rows[:1].assign(g="c", h="yes"))
    bands = model.effects().effect["cut(age)"]
    assert bands["(65, inf)"] == bands["(45, 65]"]


def test_a_saved_or_pickled_model_predicts_from_raw_rows(tmp_path):
    model = PoissonRegressor(alpha=0.01, formula=RICH).fit(TRAIN, TRAIN["count"])
    model.save(tmp_path / "model.json")
    new = TRAIN[TRAIN.columns[::-1]].drop(columns="count")[::9]
    new.to_csv(tmp_path / "new.csv", index=False)
    saved, expected = ra.Model.load(tmp_path / "model.json"), model.predict(TRAIN)[::9]
    for rows in (new, pl.from_pandas(new), tmp_path / "new.csv"):
        np.testing.assert_allclose(saved.predict(rows), expected, rtol=1e-12)
    np.testing.assert_allclose(saved.predict(new[:1]), expected[:1], rtol=1e-12)
    for each in (model, saved):
        np.testing.assert_allclose(pickle.loads(pickle.dumps(each)).predict(new), expected, 1e-12)


def test_a_file_keeps_no_values_of_a_curve_s_column_but_its_ends(tmp_path):
    Ridge(formula="s(x) + log(x):h").fit(TRAIN[:50], TRAIN.amount[:50]).save(tmp_path / "m.json")
    text, values = (tmp_path / "m.json").read_text(), sorted(TRAIN.x[:50].tolist())
    assert [value for value in values if f"{value}," in text] == [values[0], values[-1]]


def test_a_damaged_formula_in_a_file_is_refused_or_still_predicts(tmp_path):
    path = tmp_path / "model.json"
    PoissonRegressor(alpha=0.01, formula=RICH).fit(TRAIN, TRAIN["count"]).save(path)
    document, refused = json.loads(path.read_text()), 0
    formula = document["table"]["formula"]
    for entry in (formula, *formula["variables"], *formula["terms"]):
        for key, value in list(entry.items()):
            for flaw in (None, "__import__('os')", -5, 10**9, [], [0, 0], [1e300], {}):
                entry[key] = flaw
                path.write_text(json.dumps(document))
                try:
                    model = ra.Model.load(path)
                except ValueError as error:
                    refused += "is damaged" in str(error)
                else:
                    with np.errstate(all="ignore"):
                        assert model._fitted.layout.table.encoder.transform(_table(), []).shape[0]
            entry[key] = value
    assert refused > 500


def _table():
    from reapprox._data import frames

    return frames.table(TRAIN[:5])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + nope", "no column 'nope'"),
        ("x - nope", "no column 'nope'"),
        ("s(nope)", "no column 'nope'"),
        ("exp(x)", "no function 'exp'"),
        ("ridge(np.log(x))", "no function 'np.log'"),
        ("__import__('pathlib').Path('ran').touch()", "no function '__import__'"),
        ("{open('ran', 'w')}", "no function 'open'"),
        ("{x + 1}", "cannot have '{'"),
        ("poly(x, open('ran', 'w'))", "degree must be a whole number"),
        ("log(x + 1)", "must be a column"),
        ("s(x, k=2)", "k must be a whole number from 4"),
        ("s(x, df=5)", "cannot take the argument 'df=5'"),
        ("cut(x, [3, 2])", "rising"),
        ("cut(x)", "needs edges"),
        ("s(x", "does not close"),
        ("x +", "cannot be read"),
        ("x z", "cannot be read"),
        ("2:x", "cannot have '2'"),
        ("x | g", r"cannot have '\|'"),
        ("", "no terms"),
        ("1", "no terms"),
        ("ridge()", "needs a term"),
        ("ridge(x, -1)", "above 0"),
        ("ridge(x) + lasso(x)", "two penalties"),
        ("increasing(decreasing(x))", "both increasing and decreasing"),
        ("increasing(x:z)", "along which variable"),
        ("increasing(poly(x, 2))", "cannot be kept monotone"),
        ("increasing(s(age)) * z", "for every value of z"),
        ("s(log(z))", "'z' has a cell that is -.* above 0"),
        ("factor(g)", r"use C\(\)"),
        ("log(amount) ~ x", "target must be a column"),
        ("fused(h)", "order is not known"),
        ("C(g, levels=['a', 'b'])", "lacks: 'c'"),
        ("C(g, base='q')", "no level 'q'"),
        ("s(g)", "needs numbers"),
        ("log(z)", "row 1, column 'z'.* needs numbers above 0|row .* above 0"),
        ("poly(doors, 3)", "only 3 distinct values"),
        ("amount ~ x", "leave 'amount' out"),
        ("C(x):C(z):C(age)", r"'C\(x\):C\(z\):C\(age\)' is too large"),
        (".^9", "too many"),
        pytest.param("(" * 2000 + "ridge(" * 2000 + "x" + ")" * 4000, "too deeply", id="deep"),
    ],
)
def test_a_bad_formula_is_refused_by_name_and_nothing_is_run(
    formula, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        Ridge(formula=formula).fit(TRAIN, TRAIN.amount)
    assert not list(tmp_path.iterdir())


def test_a_formula_needs_a_frame():
    with pytest.raises(TypeError, match="must be a data frame"):
        Ridge(formula="x0").fit(np.eye(3), [1, 2, 3])


@pytest.mark.parametrize("name", sorted(set(estimators.__all__) - {"PathCV"}))
def test_every_estimator_takes_one(name):
    model = getattr(estimators, name)(
        formula="s(age, k=6) + increasing(cut(x, [2, 4])) + lasso(g) + z"
    )
    y = TRAIN["count"] + 1
    if name in ("LinearSVC", "LogisticRegression", "LogisticRegressionCV"):
        y = TRAIN.sold
    elif name.startswith("MultiTask"):
        y = TRAIN[["amount", "count"]]
    elif name == "CoxRegression":
        y = np.c_[np.exp(-TRAIN.amount), TRAIN.sold]
    if name.endswith("CV"):
        grid = {"Cs": [0.1, 1]} if name.startswith("Logistic") else {"alphas": [0.1, 0.01]}
        model.set_params(cv=2, **grid)
    model.fit(TRAIN, y)
    predict = getattr(model, "decision_function", model.predict)
    rows = pd.concat([TRAIN[:1]] * 3).assign(x=[1, 3, 5])
    assert np.diff(predict(rows), axis=0).min() >= 0
    assert np.ptp(predict(pd.concat([TRAIN[:1]] * 2).assign(age=[20, 55])), axis=0).min() > 0


@pytest.mark.parametrize(
    ("formula", "most"),
    [
        ("s(age, k=40) + bs(bonus, df=20, degree=1) + cut(x, [1, 2, 3, 4, 5, 6])", 100),
        ("s(z, k=100)", 300),
    ],
)
def test_memory_follows_the_distinct_values_or_the_non_zeros(formula, most):
    rows = policies(100_000)
    model = Ridge(formula=formula).fit(rows[:2000], rows.amount[:2000])
    tracemalloc.start()
    model.fit(rows, rows.amount)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / len(rows) < most < 8 * model.coef_.size / 2
