import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib import image

from formulas.in_r import policies
from reapprox._cli.main import main
from reapprox.estimators import LinearRegression, PoissonRegressor

ROWS = policies(500).assign(years=np.linspace(0.2, 1, 500).round(3))


@pytest.fixture
def run(capsys):
    ROWS.to_csv("rows.csv", index=False)

    def command(text, status=0):
        code = main(shlex.split(text))
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status else out

    return command


def predicted(run):
    return np.array(run("predict model.json rows.csv").split(), float)


@pytest.mark.parametrize("terms", ["bs(age, df=5) + g * h + log(years)", "0 + g:h + C(doors):z"])
def test_without_a_penalty_it_is_the_estimator_s_model(run, terms):
    run(f"fit rows.csv --formula 'amount ~ {terms}' --l1 0 --model model.json")
    expected = LinearRegression(formula=terms).fit(ROWS, ROWS.amount).predict(ROWS)
    np.testing.assert_allclose(predicted(run), expected, atol=1e-7)


@pytest.mark.parametrize("term", ["l1", "l2"])
def test_one_strength_scales_every_term_and_the_table_is_the_estimator_s(run, term):
    terms = "increasing(s(age)) + fused(doors) + ridge(g, 2) + free(h) + z"
    outputs = "--tol 1e-11 --model model.json --effects table.csv --plot-effects terms.png"
    run(f"fit rows.csv --formula 'count ~ {terms}' --exposure years --{term} 5 {outputs}")
    model = PoissonRegressor(alpha=5 / 500, l1_ratio=int(term == "l1"), formula=terms, tol=1e-11)
    model.fit(ROWS, ROWS["count"], offset=np.log(ROWS.years))
    np.testing.assert_allclose(predicted(run), model.predict(ROWS, np.log(ROWS.years)), 1e-5)
    table = pd.read_csv("table.csv", keep_default_na=False, dtype={"level": str})
    expected = model.effects().reset_index()
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, atol=1e-5)
    assert image.imread("terms.png").std() > 0.05


def test_by_default_it_cross_validates_and_a_fixed_l2_spares_a_free_term(run):
    out = run("fit rows.csv --formula 'amount ~ s(age) + log(x)'")
    assert "Chose l1 by 5-fold cross-validation" in out
    run("fit rows.csv --formula 'amount ~ free(g) + z' --l1 1 --l2 1e9 --model model.json")
    np.testing.assert_allclose(predicted(run), ROWS.groupby("g").amount.transform("mean"), 1e-4)


def test_a_dot_leaves_out_the_target_and_the_columns_with_a_role(run):
    out = run("path rows.csv --formula 'count ~ . - sold' --exposure years --count 20")
    names = {name.partition("=")[0] for name in out.splitlines()[0].split(",")}
    assert {"x", "amount"} <= names
    assert not {"count", "sold", "years"} & names


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--formula 'amount ~ x' --target z", "leave out --target"),
        ("--formula 'amount ~ amount + x'", "is the target"),
        ("--formula 'nope ~ x'", "no column 'nope'"),
        ("--formula 'amount ~ exp(x)'", "no function 'exp'"),
        ("--formula 'amount ~ log(z)'", "column 'z' is -"),
        ("--formula 'amount ~ s(age) + ridge(g)' --l1-share 0.1", "no term of this formula"),
        ("--effects rows.csv", "would overwrite"),
        ("--effects table.xlsx", "writes CSV"),
        ("--plot-effects terms.doc", "--plot-effects must end in"),
    ],
)
def test_a_slip_is_told(run, flags, message):
    assert message in run(f"fit rows.csv {flags}", 2)
