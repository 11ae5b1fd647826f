import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import reapprox as ra
from cli.survival_in_r import NEW_ROWS, STORED, TIMES, patients
from reapprox import estimators as est

IN_R = json.loads(STORED.read_text())
ROWS = patients()
NEW, X, Y = ROWS[:NEW_ROWS], ROWS[["age", "arm"]], ROWS[["days", "died"]]
AT = ",".join(map(str, TIMES))


def saved(model):
    model.save("model.json")
    return ra.Model.load("model.json")


def stratified():
    return saved(est.CoxRegression().fit(X, Y, strata=ROWS.site))


def chances(run):
    return np.array([line.replace("NA", "nan").split(",")[1:] for line in run.lines], float)


@pytest.mark.parametrize("name", IN_R)
def test_an_estimators_file_gives_the_curves_of_r(name):
    model, given = est.CoxRegression(ties="breslow" if name == "breslow" else "efron"), {}
    if name == "full":
        y, given = ROWS[["entry", "days", "died"]], {"offset": NEW.known}
        model.fit(X, y, ROWS["count"], ROWS.known, strata=ROWS.site)
    else:
        model.fit(X, Y)
    loaded = saved(model)
    for each in (loaded, pickle.loads(pickle.dumps(loaded))):
        found = each.predict_survival_function(NEW, times=TIMES, **given)
        assert_allclose(found, IN_R[name], atol=1e-6)
        assert_array_equal(each.baseline.times, model.baseline_.times)
        assert_array_equal(each.baseline.strata, model.baseline_.strata)


def test_the_commands_file_gives_the_curves_of_r(cli):
    ROWS.to_csv("rows.csv", index=False)
    NEW.to_csv("new.csv", index=False)
    roles = "--event died --start entry --strata site --offset known --weights count"
    cli(f"fit rows.csv --target days {roles} --l2 0 --tol 1e-12 --model model.json")
    assert_allclose(
        chances(cli(f"predict model.json new.csv --times {AT}")), IN_R["full"], atol=1e-6
    )
    found = ra.Model.load("model.json").predict_survival_function(NEW, times=TIMES)
    assert_allclose(found, IN_R["full"], atol=1e-6)


def test_the_command_adds_a_column_for_each_time(cli):
    model = stratified()
    NEW.assign(site=NEW.site.where(NEW.index != 2)).to_csv("new.csv", index=False)
    expected = model.predict_survival_function(NEW, times=TIMES)
    expected[2] = np.nan
    run = cli(f"predict model.json new.csv --times {AT}")
    assert_allclose(chances(run), expected)
    assert "Rows without a stratum get NA for their chances: 1." in run.err
    assert "the chances of outliving 0.5, 2, 4.5, 9, 100." in run.err
    assert_allclose(model.predict_survival_function("new.csv", times=TIMES), expected)
    run = cli("predict model.json new.csv --times 2,4.5 --write-header --id age")
    assert run.lines[0] == "age,prediction,S(2),S(4.5)"
    NEW.drop(columns="site").to_csv("new.csv", index=False)
    assert len(cli("predict model.json new.csv").lines) == NEW_ROWS
    assert "has no column 'site'" in cli("predict model.json new.csv --times 1", 2).err


@pytest.mark.parametrize(
    "labels",
    [
        ROWS.site / 4,
        ROWS.site > 2,
        ROWS.site.map({2: "Nice", 7: "Oslo", 12: "007"}),
        ROWS.site.astype("category"),
        ROWS.site + 2**60,
        pd.to_datetime(ROWS.site, unit="D"),
    ],
    ids=["floats", "booleans", "text", "category", "long", "dates"],
)
def test_strata_of_any_type_are_saved(labels):
    model = est.CoxRegression().fit(X, Y, strata=np.asarray(labels))
    expected, loaded = model.predict_survival_function(X, strata=labels), saved(model)
    assert_array_equal(loaded.predict_survival_function(X, strata=labels), expected)
    with pytest.raises(ValueError, match="needs its strata; give strata="):
        loaded.predict_survival_function(X)


def test_strata_are_given_or_read_and_are_checked():
    model = stratified()
    in_one = model.predict_survival_function(NEW.assign(site=7))
    assert in_one.shape == (NEW_ROWS, model.baseline.times.size)
    assert_array_equal(model.predict_survival_function(NEW, strata=7), in_one)
    with pytest.raises(ValueError, match="column 'site', which the data lacks"):
        model.predict_survival_function(X)
    with pytest.raises(ValueError, match="stratum 3 is not among"):
        model.predict_survival_function(NEW, strata=3)
    with pytest.raises(ValueError, match="one for each of the 6 rows"):
        model.predict_survival_function(NEW, strata=[2, 7])
    with pytest.raises(ValueError, match="no strata"):
        saved(est.CoxRegression().fit(X, Y)).predict_survival_function(NEW, strata=2)


def test_a_stratum_without_events_survives_and_may_be_a_feature_too():
    y, features = Y.assign(died=Y.died * (ROWS.site != 7)), ROWS[["age", "site"]]
    model = est.CoxRegression(0.1).fit(features, y, strata=ROWS.site)
    found = saved(model).predict_survival_function(ROWS)
    assert_array_equal(found, model.predict_survival_function(features, strata=ROWS.site))
    assert (found[ROWS.site == 7] == 1).all()


def test_durations_stay_durations():
    model = saved(est.CoxRegression().fit(X, Y.assign(days=pd.to_timedelta(Y.days, "D"))))
    for times in (pd.to_timedelta(TIMES, "D"), np.multiply(TIMES, 86400)):
        assert_allclose(model.predict_survival_function(NEW, times=times), IN_R["plain"], atol=1e-6)
    with pytest.raises(ValueError, match="times must be numbers"):
        stratified().predict_survival_function(NEW, times=pd.to_timedelta(TIMES, "D"))


def test_an_earlier_file_predicts_but_has_no_curves(cli):
    expected, document = stratified().predict(NEW), json.loads(Path("model.json").read_text())
    del document["baseline"]
    Path("model.json").write_text(json.dumps(document | {"version": 2}))
    model = ra.Model.load("model.json")
    assert model.baseline is None
    assert_array_equal(model.predict(NEW), expected)
    with pytest.raises(ValueError, match=r"no baseline hazard.*fit and save it again"):
        model.predict_survival_function(NEW)
    NEW.to_csv("new.csv", index=False)
    assert "no baseline hazard" in cli("predict model.json new.csv --times 1", 2).err
    with pytest.raises(ValueError, match="need the cox loss, not the squared loss"):
        saved(est.Ridge().fit(X, Y.days)).predict_survival_function(NEW)


@pytest.mark.parametrize(
    "damage",
    [
        lambda baseline, first: baseline.pop("durations"),
        lambda baseline, first: baseline.update(strata=[]),
        lambda baseline, first: baseline["strata"].append(3),
        lambda baseline, first: baseline["strata"].append(first),
        lambda baseline, first: first.update(label=None),
        lambda baseline, first: first.update(label=[1]),
        lambda baseline, first: first["times"].reverse(),
        lambda baseline, first: first["times"].pop(),
        lambda baseline, first: first.update(times=[1], log_hazards=["1"]),
        lambda baseline, first: first.update(times=[1], log_hazards=[np.nan]),
        lambda baseline, first: first.update(times=[10**400], log_hazards=[0]),
    ],
)
def test_a_damaged_baseline_is_refused(damage):
    stratified()
    document = json.loads(Path("model.json").read_text())
    damage(document["baseline"], document["baseline"]["strata"][0])
    Path("model.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"model\.json is damaged"):
        ra.Model.load("model.json")
