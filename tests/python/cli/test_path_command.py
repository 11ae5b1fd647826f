import io

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import ElasticNet


@pytest.mark.parametrize("l2", [0, 20])
def test_each_row_solves_its_problem(cli, table, l2):
    run = cli(f"path amount.csv --count 6 --ratio 0.001 --l2 {l2} --tol 1e-12 --no-standardize")
    path = pd.read_csv(io.StringIO(run.out))
    assert path["nonzeros"].iloc[[0, -1]].tolist() == [0, 5]
    assert path["l1"].iloc[-1] == pytest.approx(0.001 * path["l1"][0])
    for _, row in path.iterrows():
        total = row["l1"] + l2
        net = ElasticNet(total / 120, l1_ratio=row["l1"] / total, tol=1e-12)
        net.fit(table.A, table.amount)
        found = row[["(intercept)", *"abcde"]].astype(float)
        np.testing.assert_allclose(found, [net.intercept_, *net.coef_], atol=1e-5)


@pytest.mark.parametrize(("loss", "term"), [("multinomial", "l1"), ("hinge", "l2")])
def test_a_point_of_the_path_is_what_fit_gives(cli, table, loss, term):
    flags = f"three.csv --loss {loss} --tol 1e-10 --standardize --json"
    point = cli(f"path {flags} --count 4 --ratio 0.01").json["path"][2]
    fit = cli(f"fit {flags} --{term} {point[term]}").json
    assert point["objective"] == pytest.approx(fit["objective"], rel=1e-9)
    assert point["coefficients"]["low"] == pytest.approx(fit["coefficients"]["low"], abs=1e-3)


def test_a_name_is_never_written_as_a_formula(cli, table):
    pd.read_csv("amount.csv").rename(columns={"a": "=SUM(1,2)"}).to_csv("f.csv", index=False)
    assert "'=SUM(1,2)" in pd.read_csv(io.StringIO(cli("path f.csv --count 3").out))
