"""The rating table, and its pictures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from formulas.in_r import policies
from reapprox.estimators import (
    CoxRegression,
    LinearRegression,
    LogisticRegression,
    PathCV,
    PoissonRegressor,
    Ridge,
)

ROWS = policies(600)
YEARS, WEIGHTS = np.random.default_rng(1).uniform(0.2, 1, (2, len(ROWS)))
FORMULA = "s(age) + g * h + cut(x, [2, 4]) + z + fused(doors) + log(bonus):h + z:g"


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def tariff(alpha, formula=FORMULA):
    model = PoissonRegressor(alpha=alpha, formula=formula)
    return model.fit(ROWS, ROWS["count"], WEIGHTS, np.log(YEARS))


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_the_factors_of_a_row_multiply_to_its_prediction(alpha):
    model = tariff(alpha)
    factor = model.effects().factor
    bands = pd.cut(ROWS.x, [0, 2, 4, 99], labels=["(-inf, 2]", "(2, 4]", "(4, inf)"])
    levels = {"s(age)": ROWS.age, "g": ROWS.g, "h": ROWS.h, "g:h": ROWS.g + ":" + ROWS.h}
    levels |= {"cut(x)": bands, "fused(doors)": ROWS.doors}
    levels |= {"log(bonus):h": ROWS.bonus.astype(str) + ":" + ROWS.h}
    price = factor["intercept", ""] * (factor["z", ""] * factor["z:g"][ROWS.g].to_numpy()) ** ROWS.z
    for term, own in levels.items():
        price = price * factor[term][own.astype(str)].to_numpy()
    np.testing.assert_allclose(price, model.predict(ROWS, offset=0))


@pytest.mark.parametrize("formula", [FORMULA, None])
def test_each_level_has_its_weight_and_exposure(formula):
    frame = ROWS if formula else ROWS[["z", "g", "h"]]
    model = PoissonRegressor(alpha=0, formula=formula)
    table = model.fit(frame, ROWS["count"], WEIGHTS, np.log(YEARS)).effects()
    for column, values in (("weight", WEIGHTS), ("exposure", WEIGHTS * YEARS)):
        assert table[column]["intercept", ""] == pytest.approx(values.sum())
        for term, name in [("g", "g"), ("h", "h"), *[("s(age)", "age")] * bool(formula)]:
            np.testing.assert_allclose(
                table[column][term], pd.Series(values).groupby(ROWS[name]).sum()
            )


def test_the_base_is_the_given_level_or_else_the_commonest():
    table = tariff(0.01, "g + C(doors, base=3) + free(h) + s(bonus)").effects()
    commonest = pd.Series(WEIGHTS * YEARS).groupby(ROWS.g).sum().idxmax()
    expected = {"intercept": "", "g": commonest, "C(doors)": "3", "h": "no", "s(bonus)": "50"}
    assert dict(table.index[table.base].tolist()) == expected
    assert (table.factor[table.base][1:] == 1).all()


def test_a_monotone_curve_of_many_values_is_shown_at_some_that_cover_them():
    curve = tariff(1e-3, "decreasing(s(x)) + increasing(s(z))").effects().loc["s(z)"]
    points = curve.index.astype(float)
    assert 50 < len(curve) < 110
    assert (points[0], points[-1]) == (ROWS.z.min(), ROWS.z.max())
    assert np.diff(curve.effect).min() >= -1e-12
    assert curve.weight.sum() == pytest.approx(WEIGHTS.sum())


def test_a_level_that_the_data_leaves_open_has_no_effect_to_show():
    rows = ROWS[(ROWS.g != "c") | (ROWS.h != "yes")]
    table = LinearRegression(formula="g * h").fit(rows, rows.amount).effects()
    assert table.index[table.effect.isna()].tolist() == [("g:h", "c:yes")]
    assert table.weight["g:h", "c:yes"] == 0


def test_a_missing_cell_is_priced_beside_the_value_that_fills_it():
    rows = ROWS.assign(x=ROWS.x.mask(ROWS.late))
    model = LinearRegression(formula="cut(x, [1, 5]) + s(doors)").fit(rows, rows.amount)
    effect, row = model.effects().effect, rows[rows.late][:1]
    levels = {"intercept": "", "cut(x)": "(1, 5]", "x=missing": f"beside {rows.x.mean():.6g}"}
    levels["s(doors)"] = str(row.doors.item())
    assert effect[list(levels.items())].sum(skipna=False) == pytest.approx(model.predict(row)[0])


def test_an_array_has_a_row_for_each_column():
    model = Ridge().fit(ROWS[["x", "z"]].to_numpy(), ROWS.amount)
    table = model.effects()
    assert table.index.get_level_values("term").tolist() == ["intercept", "x0", "x1"]
    np.testing.assert_array_equal(table.effect, [model.intercept_, *model.coef_])
    assert "factor" not in table


def test_classes_come_first_in_the_index_and_cox_has_no_intercept():
    model = LogisticRegression(formula="s(age, k=5) + h").fit(ROWS, ROWS.g)
    effect, row = model.effects().effect, ROWS.iloc[0]
    sums = [
        effect[k][[("intercept", ""), ("s(age)", str(row.age)), ("h", row.h)]].sum() for k in "abc"
    ]
    np.testing.assert_allclose(sums, model.decision_function(ROWS[:1])[0])
    assert len(model.plot_effects().axes[0].get_legend().get_texts()) == 3
    cox = CoxRegression(formula="g").fit(ROWS, np.c_[ROWS.x, ROWS.sold])
    np.testing.assert_allclose(cox.effects().factor, np.exp([0, *cox.coef_]))


def test_rounding_is_not_drawn_as_an_effect():
    model = Ridge(1e15, formula="z + g").fit(ROWS, ROWS.amount)
    panels = {ax.get_title(): ax for ax in model.plot_effects().axes}
    assert min(np.ptp(panels["g"].get_ylim()), np.ptp(panels["numbers"].get_xlim())) > 1e-3


def test_each_term_has_a_panel_that_shows_its_table():
    search = PathCV(PoissonRegressor(formula=f"{FORMULA} + s(x, k=4):s(z, k=4)"), alphas=[0.1])
    search = pickle.loads(pickle.dumps(search.fit(ROWS, ROWS["count"])))
    table, figure = search.effects(), search.plot_effects()
    figure.draw_without_rendering()
    panels = {ax.get_title(): ax for ax in figure.axes if ax.get_title()}
    assert set(panels) == {*table.index.get_level_values("term"), "numbers"} - {"intercept", "z"}
    np.testing.assert_allclose(panels["s(age)"].lines[0].get_ydata(), table.factor["s(age)"])
    np.testing.assert_allclose(panels["g:h"].lines[1].get_ydata(), table.factor["g:h"][3:])
    shaded = panels["s(x):s(z)"].collections[0].get_array()
    np.testing.assert_allclose(np.sort(shaded, axis=None), np.sort(table.factor["s(x):s(z)"]))
