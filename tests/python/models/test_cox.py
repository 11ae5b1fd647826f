import json
import pickle

import dask.array as da
import numpy as np
import pytest
from scipy import optimize, special

import reapprox as ra
from models.coxph import CASES, STORED, TIMES, study
from reference import Spec, follow_up, random_spec


@pytest.mark.parametrize("case", CASES)
def test_the_fit_its_concordance_and_its_curves_are_those_of_coxph(case):
    A, offset, given = study(case)
    wanted, loss = json.loads(STORED.read_text())[case], ra.Cox(**given)
    problem = ra.Problem(A, loss, offset=offset)
    result = ra.solve(problem, tol=1e-14)
    np.testing.assert_allclose(result.x, wanted["x"], atol=1e-7)
    gain = problem.objective(np.zeros(3)) - result.objective
    assert gain == pytest.approx(wanted["gain"], rel=1e-9)

    predictions = A @ result.x + offset
    assert loss.concordance(predictions) == pytest.approx(wanted["concordance"], rel=1e-10)
    baseline = pickle.loads(pickle.dumps(loss.baseline(predictions)))
    stratum = given["strata"][0] if "strata" in given else None
    curve = baseline.survival(predictions[0], times=TIMES, strata=stratum)
    np.testing.assert_allclose(curve, [wanted["survival"]], atol=1e-7)


@pytest.mark.parametrize(
    ("time", "are_tied"),
    [
        ([0.1 + 0.2, 0.3, 0.5, 0.6], True),
        ([0.3 + 1e-8, 0.3, 0.5, 0.6], True),
        ([0.3 + 2e-8, 0.3, 0.5, 0.6], False),
        ([3e9 + 10, 3e9, 5e9, 6e9], True),
        (1e-12 * np.array([0.1 + 0.2, 0.3, 0.5, 0.6]), True),
        (1e-12 * np.array([0.4, 0.3, 0.5, 0.6]), False),
        ([0.1 + 0.2, 0.3, 0.5, 1e20], True),
        (np.array([4, 3, 5, 6], "m8[ns]"), False),
        (np.array([3, 3, 5, 6], "m8[M]"), True),
    ],
)
def test_only_times_that_differ_by_rounding_are_tied(time, are_tied):
    loss = ra.Cox(time, [1, 1, 1, 0], ties="breslow")
    x = ra.solve(ra.Problem([[1], [0], [1], [0]], loss), tol=1e-14).x
    assert np.exp(x) == pytest.approx(2 if are_tied else (1 + 5**0.5) / 2)


def test_a_fold_without_a_comparable_pair_is_left_out_of_the_concordance():
    A, time = np.array([[3, 1, 2, 0, 5, 4, 1, 2.0]]).T, [1, 2, 3, 4, 5, 6, 7, 8]
    problem = ra.Problem(-A, ra.Cox(time, [1, 1, 1, 1, 1, 0, 0, 1]), ra.Penalty(l2=1, upper=-1))
    found = ra.cross_validate(problem, [1.0], folds=[0, 0, 0, 1, 1, 1, 2, 2], metric="concordance")
    np.testing.assert_allclose(found.errors[:, 0], [2 / 3, 1 / 3, np.nan])
    np.testing.assert_allclose([found.mean, found.standard_error], [[1 / 2], [1 / 6]])
    with pytest.raises(ValueError, match="no fold tests on a pair"):
        ra.cross_validate(problem, [1.0], folds=8, metric="concordance")


@pytest.mark.parametrize("size", [1, 300, 1e5])
def test_the_objective_is_exact_however_far_the_risks_differ(size):
    spec = random_spec(0, 50, 3, "cox", weights=np.arange(50) % 4 / 2)
    x = size * np.array([1, -2, 0.5])
    assert spec.problem().objective(x) == pytest.approx(spec.objective(x), rel=1e-12)


def test_columns_with_huge_means_or_none_of_their_own_change_nothing():
    spec = random_spec(1, 60, 4, "cox", density=1.0)
    spec = spec.but(A=np.round(64 * spec.A) / 64)
    strata = follow_up(spec.y)["strata"]
    awkward = spec.but(A=np.column_stack([spec.A + 1e9, np.full(60, 3.0), strata, spec.A[:, 0]]))
    result = ra.solve(awkward.problem(), tol=1e-9)
    assert result.objective == pytest.approx(spec.optimum, rel=1e-8)


@pytest.mark.parametrize("method", [None, ra.WorkingSet(ra.CoordinateDescent())], ids=repr)
@pytest.mark.parametrize("mixed", [0, 1e-4, 1])
@pytest.mark.parametrize("flat", ["stratum", "period"])
def test_a_column_that_is_constant_on_each_risk_set_changes_nothing(flat, mixed, method):
    rng = np.random.default_rng(3)
    A, part = rng.standard_normal((300, 2)), np.arange(300) % 3
    time, event = np.ceil(9 * rng.random(300) ** np.exp(A[:, 0])), rng.random(300) < 0.8
    apart = ra.Cox(time, event, strata=part)
    loss = apart if flat == "stratum" else ra.Cox(time + 10 * part, event, start=10 * part)
    wanted = ra.solve(ra.Problem(A, apart), tol=1e-12)
    wider = np.column_stack([A, 0.3 * part + mixed * A[:, 1]])
    result = ra.solve(ra.Problem(wider, loss), method, tol=1e-9)
    assert result.objective == pytest.approx(wanted.objective, rel=1e-8)
    assert result.x[0] == pytest.approx(wanted.x[0], abs=1e-3)
    assert mixed or abs(result.x[2]) < 1e-9


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("row", [0, 1, 2, 7])
def test_a_large_cell_is_solved_and_a_huge_one_refused(sign, row):
    spec = random_spec(2, 60, 2, "cox", density=1.0, l2=1.0)
    A = spec.A.copy()
    A[row, 0] = sign * 1e8
    result = ra.solve(spec.but(A=A).problem())
    for first in [*np.geomspace(1e-9, 1, 19), *-np.geomspace(1e-9, 1, 19)]:
        x = np.array([first, result.x[1]])
        assert spec.but(A=A).objective(x) >= result.objective - result.gap - 1e-7
    A[row, 0] = sign * 1e20
    with pytest.raises(ValueError, match=rf"A\[{row}, 0\] dwarfs"):
        spec.but(A=A).problem()


@pytest.mark.parametrize("kind", ["a level without events", "a column that orders the times"])
def test_a_likelihood_that_rises_for_ever_is_reported(kind):
    spec = random_spec(3, 60, 2, "cox")
    column = (spec.y < 0) & (np.arange(60) < 30) if "level" in kind else -np.abs(spec.y)
    with pytest.warns(ra.ConvergenceWarning, match="separable from the others by column 2"):
        result = ra.solve(spec.but(A=np.column_stack([spec.A, column])).problem())
    assert result.status == "no_minimiser"


def test_a_wide_path_is_certified_and_takes_few_rounds():
    spec = random_spec(4, 60, 300, "cox", density=1.0, l1=1.0, standardize=True)
    path = ra.path(spec.problem(), count=20, ratio=0.05)
    assert path.nonzeros[0] == 0 < path.nonzeros[1]
    assert all(result.gap <= 1e-6 * result.objective for result in path)
    spec.but(l1=path.strengths[-1]).assert_solved(path[-1], 1e-6)


def test_the_deviance_of_a_fold_is_that_of_all_rows_less_that_of_its_training_rows():
    spec = random_spec(5, 60, 4, "cox", l2=1.0, weights=1.0 + np.arange(60) % 2)
    spec, folds = spec.but(offset=np.cos(np.arange(60))), np.arange(60) // 2 % 3
    found = ra.cross_validate(spec.problem(), [2.0], folds=folds, tol=1e-12)
    ranks = ra.cross_validate(spec.problem(), [2.0], folds=folds, metric="concordance", tol=1e-12)
    for fold in range(3):
        kept = spec.w * (folds != fold)
        training = spec.but(weights=kept, l2=2 * kept.sum() / spec.w.sum())
        x = optimize.minimize(training.objective, np.zeros(4), jac="3-point", tol=1e-10).x
        difference = spec.but(l2=0.0).objective(x) - training.but(l2=0.0).objective(x)
        held_out = spec.w - kept
        assert found.errors[fold, 0] == pytest.approx(2 * difference / held_out.sum(), rel=1e-6)
        loss = ra.Cox(**follow_up(spec.y), weights=held_out)
        assert ranks.errors[fold, 0] == pytest.approx(loss.concordance(spec.A @ x + spec.offset))


def test_random_folds_share_out_the_events():
    rng = np.random.default_rng(0)
    problem = ra.Problem(
        rng.standard_normal((100, 2)), ra.Cox(rng.random(100), np.arange(100) < 5), ra.Penalty(l2=1)
    )
    found = ra.cross_validate(problem, [1.0], metric=lambda rows, p, w: rows[:, 1].sum())
    np.testing.assert_array_equal(found.errors, 1)


def test_the_plain_partial_likelihood_has_its_closed_form():
    p = np.array([0.3, -1.0, 2.0])
    problem = ra.Problem(np.eye(3), ra.Cox([1, 2, 3], [1, 1, 0]))
    wanted = special.logsumexp(p) - p[0] + special.logsumexp(p[1:]) - p[1]
    assert problem.objective(p) == pytest.approx(wanted, rel=1e-14)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"event": [0, 0, 0]}, "no row that has weight has an event"),
        ({"weights": [0, 0, 1]}, "no row that has weight has an event"),
        ({"event": [1, 2, 1]}, r"1, or 0 if censored, but event\[1\] is 2"),
        ({"start": [0, 2, 0]}, r"before its row's time .* start\[1\] is 2"),
        ({"start": [0, 2 - 1e-15, 0]}, r"before its row's time .* start\[1\] is 2"),
        ({"time": [1, np.nan, 3]}, r"time\[1\] is NaN"),
        ({"strata": ["a", None, "b"]}, "strata must have a label for each"),
        ({"strata": [1, 2]}, "strata must have a label for each of the 3 rows"),
        ({"ties": "exact"}, "ties must be one of"),
    ],
)
def test_bad_rows_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        ra.Cox(**{"time": [1, 2, 3], "event": [1, 1, 0]} | changes)


def test_an_intercept_dask_and_an_unknown_stratum_are_refused():
    spec = Spec(np.eye(4), np.array([1.0, 2, -3, 4]), "cox")
    with pytest.raises(ValueError, match="Cox takes no intercept"):
        spec.but(intercept=True).problem()
    with pytest.raises(ValueError, match="Cox ties the rows together"):
        spec.problem(da.from_array(spec.A))
    baseline = ra.Cox(**follow_up(spec.y)).baseline(np.zeros(4))
    with pytest.raises(ValueError, match="the stratum 7 is not among"):
        baseline.survival([0.0], strata=7)


@pytest.mark.parametrize("seed", range(12))
def test_a_level_without_events_is_found_however_far_the_run_has_gone(seed):
    rng = np.random.default_rng(seed)
    levels = rng.integers(0, 70, 600)
    A = np.column_stack([rng.standard_normal((600, 2)), np.eye(70)[levels][:, 1:]])
    time = np.ceil(20 * rng.exponential(np.exp(-A[:, 0] / 2)))
    problem = ra.Problem(A, ra.Cox(time, (rng.random(600) < 0.7) & (levels != 1)))
    with pytest.warns(ra.ConvergenceWarning, match="separable"):
        first = ra.solve(problem)
    with pytest.warns(ra.ConvergenceWarning, match="separable"):
        further = ra.solve(problem, x0=first.x - 30 * (np.arange(71) == 2))
    assert first.status == further.status == "no_minimiser"
