import json
import pickle
import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold

import reapprox as ra
from paths import glmnet_curves
from reapprox import _core, _threads
from reapprox._paths.validation.metrics import _areas_under_roc
from reapprox._paths.validation.result import Curve
from reapprox._problem.compression import Compression
from reapprox._problem.folds import checked_folds
from reference import LOSSES, drawn_spec, random_spec

SPEC = random_spec(0, 60, 8, l1=1.0, intercept=True)
STRENGTHS = [10.0, 1.0, 0.1]
CURVES = json.loads(glmnet_curves.STORED.read_text())


@pytest.mark.parametrize("name", CURVES)
def test_the_curve_and_both_choices_are_those_of_cv_glmnet(name):
    (loss, metric), expected = name.split(), CURVES[name]
    problem, options = glmnet_curves.spec_of(loss).problem(), {"metric": metric, "tol": 1e-13}
    found = ra.cross_validate(
        problem, glmnet_curves.STRENGTHS, folds=glmnet_curves.FOLDS, **options
    )
    assert_allclose(found.mean, expected["mean"], rtol=2e-6)
    assert_allclose(found.standard_error, expected["standard_error"], rtol=2e-5)
    assert (found.best, found.one_se) == (expected["best"], expected["one_se"])


def deviances(spec, strengths, folds, fixed_l2=0.0):
    """From a solve on a copy of each fold's rows."""
    rows = []
    for train, test in folds:
        share = spec.w[train].sum() / spec.w.sum()
        held_out = spec.but(A=spec.A[test], y=spec.y[test], weights=spec.w[test], standardize=False)
        held_out = held_out.but(l1=0.0, l2=0.0, groups=None)
        part = spec.but(A=spec.A[train], y=spec.y[train], weights=spec.w[train])
        for strength in strengths:
            terms = {
                name: share * strength * getattr(spec, name) for name in ("l1", "l2", "strength")
            }
            terms["l2"] = terms["l2"] + share * fixed_l2
            result = ra.solve(part.but(**terms).problem(), tol=1e-12)
            rows.append(2 * held_out.objective(result.x, result.intercept) / held_out.w.sum())
    return np.reshape(rows, (len(folds), -1))


@pytest.mark.parametrize("loss", LOSSES)
def test_each_fold_equals_a_solve_on_a_copy_of_its_rows(loss):
    for seed in range(8):
        spec = drawn_spec(loss, seed)
        if spec.A.shape[0] < 40:  # which may leave a fold no unique answer
            continue
        if loss == "hinge":  # under equal weights its intercept may not be unique
            spec = spec.but(weights=spec.w * np.sqrt(1 + np.arange(spec.y.size)))
        folds = checked_folds(3, spec.y.size, spec.y, seed)
        fixed = {"fixed": ra.Penalty(l2=0.3)} if seed % 2 else {}
        found = ra.cross_validate(spec.problem(), [3, 2, 1.5], folds=folds, tol=1e-12, **fixed)
        assert_allclose(
            found.errors, deviances(spec, [3, 2, 1.5], folds, 0.3 * len(fixed)), rtol=1e-4
        )


@pytest.mark.parametrize("storage", ["rows", "single", "csc"])
@pytest.mark.parametrize("intercept", [False, True])
def test_tall_folds_get_their_gram_matrices_by_subtraction(intercept, storage, monkeypatch, tune):
    tune(least_saving=0)
    made, subtract = [], Compression.without
    monkeypatch.setattr(Compression, "without", lambda *a: made.append(subtract(*a)) or made[-1])
    options = {"intercept": intercept, "standardize": True, "weights": np.arange(400.0) % 3}
    spec = random_spec(1, 400, 6, l1=1.0, storage=storage, **options)
    spec.A[:, 2], spec.A[4:, 3] = 0, 0
    folds, strengths = list(KFold(4).split(spec.A)), np.geomspace(50, 1, 12)
    found = ra.cross_validate(spec.problem(), strengths, folds=folds, tol=1e-9)
    assert_allclose(found.errors, deviances(spec, strengths, folds), rtol=1e-6)
    # The first fold has no entry left in column 3, so it goes back to its rows.
    assert sum(each is not None and each.error < 1e-10 for each in made) == 3


def test_a_ridge_on_an_operator_matches_the_closed_form():
    folds = [(np.tile(np.arange(30), 2), np.arange(30, 60)), (np.arange(10, 60), np.arange(10))]
    problem = ra.Problem(aslinearoperator(SPEC.A), ra.Squared(SPEC.y), ra.Penalty(l2=1))
    found = ra.cross_validate(problem, STRENGTHS, folds=folds, tol=1e-14)
    for (train, test), errors in zip(folds, found.errors, strict=True):
        A, y, identity = SPEC.A[train], SPEC.y[train], train.size / 60 * np.eye(8)
        x = np.array([np.linalg.solve(A.T @ A + s * identity, A.T @ y) for s in STRENGTHS])
        assert_allclose(
            errors, np.mean((x @ SPEC.A[test].T - SPEC.y[test]) ** 2, axis=1), rtol=1e-5
        )


def test_folds_make_no_copy_of_the_matrix():
    spec = random_spec(0, 2000, 500, "logistic", l1=1.0, intercept=True, standardize=True)
    problem = spec.problem()
    tracemalloc.start()
    ra.cross_validate(problem, count=10, ratio=0.5, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < spec.A.nbytes / 3


def test_a_function_gets_the_users_labels_and_the_linear_predictions():
    spec = random_spec(2, 90, loss="logistic", l1=1.0, weights=np.linspace(1, 2, 90))

    def misranked(targets, predictions, weights):
        assert set(targets) == {0, 1}
        return 1 - roc_auc_score(targets, predictions, sample_weight=weights)

    problem = spec.but(y=spec.y > 0).problem()
    own, named = (ra.cross_validate(problem, [1e3, 3, 1], metric=m) for m in (misranked, "auc"))
    assert_allclose(1 - own.errors, named.errors)
    assert (own.best, own.one_se, own.metric) == (named.best, named.one_se, "misranked")


def test_tied_scores_count_half():
    rng = np.random.default_rng(0)
    y, scores, weights = rng.random(50) < 0.4, rng.integers(4, size=(6, 50)), rng.random(50)
    expected = [roc_auc_score(y, each, sample_weight=weights) for each in scores]
    assert_allclose(_areas_under_roc(y, scores, weights), expected)


def test_a_number_of_folds_shares_out_each_class_and_follows_the_seed():
    classes = np.repeat([0, 1, 2], [40, 15, 5])
    folds = checked_folds(5, 60, classes, 3)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(60))
    for train, test in folds:
        assert sorted([*train, *test]) == list(range(60))
        assert np.bincount(classes[test]).tolist() == [8, 3, 1]
    first, same, other = (ra.cross_validate(SPEC.problem(), [1], seed=s).errors for s in (1, 1, 2))
    assert first.tolist() == same.tolist() != other.tolist()


def test_folds_may_be_labels_pairs_or_masks():
    labels = np.array(list("abc") * 20)
    masks = [(labels != name, labels == name) for name in "abc"]
    pairs = ((train.nonzero()[0].tolist(), test.nonzero()[0]) for train, test in masks)
    forms = (labels, labels.tolist(), np.arange(60) % 3 / 2, masks, np.array(masks), pairs)
    first, *others = (ra.cross_validate(SPEC.problem(), STRENGTHS, folds=f).errors for f in forms)
    for errors in others:
        assert_array_equal(errors, first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, r"folds must be in 2\.\.60"),
        ({"folds": 61}, r"folds must be in 2\.\.60"),
        ({"folds": 2.5}, "a number, one label a row, or pairs"),
        ({"folds": KFold(3)}, r"splitter\.split"),
        ({"folds": []}, "folds is empty"),
        ({"folds": [0, 1] * 29}, "each of the 60 rows, not 58"),
        ({"folds": [7] * 60}, "the same label"),
        ({"folds": [0, np.nan] * 30}, "none missing"),
        ({"folds": [([0, 1], [])]}, "test rows of fold 1 are empty"),
        ({"folds": [([0], [1]), ([0, 60], [1])]}, "training rows of fold 2 include 60"),
        ({"folds": [([0], [-1])]}, "include -1, which is out of the range 0..59"),
        ({"folds": [([0.5], [1])]}, "row numbers, or a mask"),
        ({"folds": [([True], [False])]}, "must have 60 entries, not 1"),
        ({"folds": [([0], [1], [2])]}, "must be a pair"),
        ({"folds": [(range(1, 60), [0])]}, "test rows of fold 1 are empty, or have no weight"),
        ({"metric": "auc"}, "'auc' does not suit this loss; use 'deviance', 'absolute'"),
        ({"metric": "mse"}, "'mse' is unknown"),
        ({"fixed": 1.0}, "fixed must be a Penalty"),
        ({"ratio": 0}, "ratio must be in"),
        ({"cv": 3}, "unexpected keyword argument 'cv'"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(options, message):
    problem, states = SPEC.but(weights=np.arange(60.0)).problem(), []
    with pytest.raises((TypeError, ValueError), match=message):
        ra.cross_validate(problem, callback=states.append, **options)
    assert not states


def test_auc_needs_both_classes_in_each_test_fold():
    problem = random_spec(0, loss="logistic", l1=1.0).problem()
    with pytest.raises(ValueError, match="fold 1 have a single class"):
        ra.cross_validate(problem, folds=40, metric="auc")


@pytest.mark.parametrize("loss", ["logistic", "squared hinge", "hinge", "multinomial"])
def test_a_fold_may_lack_a_class(loss):
    spec = random_spec(4, 60, 5, loss, l2=1.0, intercept=True)
    rare = np.flatnonzero(spec.y == spec.y.max())
    others = np.setdiff1d(np.arange(60), rare)
    folds = [(others[::2], np.append(others[1::2], rare)), (np.arange(30), np.arange(30, 60))]
    found = {}
    for metric in ("deviance", "error"):
        with pytest.warns(UserWarning, match="fold 1 has no training row of some class"):
            found[metric] = ra.cross_validate(
                spec.problem(), [2, 1], folds=folds, metric=metric, tol=1e-12
            )
    assert (found["error"].errors[0] >= rare.size / folds[0][1].size).all()
    expected = [0, 0]
    if loss == "multinomial":  # the other two classes make a problem of their own
        two = spec.but(A=spec.A[others], y=spec.y[others], l2=others.size / 60)
        halves = [(np.arange(others.size)[::2], np.arange(others.size)[1::2])]
        expected = deviances(two, [2, 1], halves)[0]
    assert_allclose(found["deviance"].errors[0], expected, rtol=1e-5, atol=1e-12)


def test_the_default_range_goes_on_while_its_weakest_strength_is_the_best():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 30))

    def search(noise, **options):
        problem = ra.Problem(
            A, ra.Squared(A[:, 0] + noise * rng.standard_normal(60)), ra.Penalty(l1=1)
        )
        found = ra.cross_validate(problem, count=31, tol=1e-12, **options)
        assert_allclose(np.diff(np.log10(found.strengths)), -0.1)
        return found

    assert len(search(1).path) == len(search(0, ratio=1e-3).path) == 31
    further = search(1e-4)
    assert 31 <= further.best < len(further.path) - 1 < 60
    with pytest.warns(UserWarning, match="still the best"):
        assert search(0).errors.shape == (5, 61)


def test_the_rule_of_one_standard_error_takes_the_strongest_penalty_within_reach():
    errors = -np.array([[0.0, 3.1, 3.0, np.nan], [0.0, 3.1, 5.0, 9.0]])
    curve = Curve(np.array([4.0, 3.0, 2.0, 1.0]), errors)
    assert (curve.best(), curve.best(one_se=True)) == (2, 1)
    backwards = Curve(curve.strengths[::-1], errors[:, ::-1])
    assert (backwards.best(), backwards.best(one_se=True)) == (1, 2)


def test_threads_take_folds_and_change_nothing(monkeypatch, tune):
    monkeypatch.setattr(_threads, "cores", lambda: 4)
    tune(least_shared_work=0)
    together, seen = threading.Barrier(2, timeout=30), set()

    def squares(targets, predictions, weights):
        together.wait()
        seen.add((threading.get_ident(), _core.most_threads()))
        return np.mean((targets - predictions) ** 2)

    found = ra.cross_validate(SPEC.problem(), [1], folds=2, metric=squares, threads=4)
    assert [budget for _, budget in seen] == [2, 2]
    assert_allclose(found.errors, ra.cross_validate(SPEC.problem(), [1], folds=2, threads=1).errors)


def test_an_error_in_a_fold_comes_out_unchanged(tune):
    tune(least_shared_work=0)
    with pytest.raises(KeyError, match="no such rows"):
        ra.cross_validate(SPEC.problem(), metric=lambda *_: {}["no such rows"], threads=2)


def test_paths_that_do_not_converge_give_one_warning():
    with pytest.warns(ra.ConvergenceWarning, match="all the rows, 3 of 3 strengths") as caught:
        ra.cross_validate(SPEC.problem(), STRENGTHS, max_epochs=0)
    assert len(caught) == 1


def test_the_bar_counts_every_fit(capsys):
    ra.cross_validate(SPEC.problem(), STRENGTHS, folds=3, verbose=True)
    assert "12/12" in capsys.readouterr().err


def test_the_result_pickles_and_plots():
    found = ra.cross_validate(SPEC.problem(), count=20, ratio=0.01)
    copy = pickle.loads(pickle.dumps(found))
    assert repr(copy) == repr(found)
    assert_array_equal(copy.path.x, ra.path(SPEC.problem(), count=20, ratio=0.01).x)
    ax = copy.plot()
    marks = {line.get_label(): line.get_xdata()[0] for line in ax.lines}
    assert [marks["best"], marks["one SE"]] == found.strengths[[found.best, found.one_se]].tolist()
    counts = [label.get_text() for label in ax.child_axes[0].get_xticklabels()]
    assert (counts[0], counts[-1]) == ("0", str(found.path.nonzeros[-1]))
