import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from estimators.errors_in_r import shops, stored
from estimators.in_r import FEATURES

WEIGHTED = "--weights weight --offset shift"
CASES = {
    "price plain": "--target price",
    "count weighted": f"--target count --loss poisson {WEIGHTED}",
    "binomial": f"--target share --loss binomial {WEIGHTED}",
    "negative-binomial": f"--target count --loss negative-binomial --dispersion 0.5 {WEIGHTED}",
    "cox everything": f"--target time --event event --start start --strata fold {WEIGHTED}",
}
KINDS = {"usual": "", "robust": "--robust", "cluster": "--cluster shop"}


def command(flags, rows=None):
    """On a file of the features and the columns that the flags name."""
    rows = shops() if rows is None else rows
    rows[FEATURES + [name for name in rows if name in flags.split()]].to_csv("d.csv", index=False)
    return f"fit d.csv {flags}"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", CASES)
def test_errors_deviances_and_aic_are_those_of_r(cli, case, kind):
    found, expected = cli(command(f"{CASES[case]} {KINDS[kind]} --l1 0 --json")).json, stored(case)
    assert_allclose(list(found["standard_errors"].values()), expected[kind], rtol=1e-4)
    figures = [found[key] for key in ("deviance", "null_deviance", "aic")]
    assert figures == pytest.approx([expected.get(key) for key in ("deviance", "null", "aic")])


def test_the_report_has_the_deviance_and_says_what_the_errors_are(cli):
    lines, r = cli(command("--target price --l1 0 --cluster shop")).lines, stored("price plain")
    assert f"deviance   {r['deviance']:.8g}, null {r['null']:.8g}, AIC {r['aic']:.8g}" in lines
    assert "- The standard errors allow for 13 clusters." in lines


@pytest.mark.parametrize("flags", ["--robust", "--robust --l2 1", "--cluster shop --l1 0.1"])
def test_a_penalty_is_refused(cli, flags):
    assert "without a penalty" in cli(command(f"--target price {flags}"), status=2).err


def test_a_row_without_a_cluster_is_refused(cli):
    rows = shops()
    rows.loc[4, "shop"] = None
    assert "no cluster" in cli(command("--target price --l1 0 --cluster shop", rows), status=2).err


def test_errors_come_beside_thousands_of_levels(cli):
    rng, shop = np.random.default_rng(0), np.arange(42_000) % 2100
    x, y = rng.standard_normal((2, shop.size))
    pd.DataFrame({"shop": [f"s{k}" for k in shop], "x": x, "y": y}).to_csv("d.csv", index=False)
    found = cli("fit d.csv --text shop --l1 0 --json").json
    x = x - x.reshape(20, -1).mean(axis=0)[shop]
    expected = np.sqrt(found["deviance"] / (shop.size - 2101) / (x @ x))
    assert found["standard_errors"]["x"] == pytest.approx(expected)
    assert found["aic"] > 0
