import pickle

import numpy as np
import pytest

import reapprox as ra
from reference import Spec, random_spec

METHODS = [None, ra.Approx(ra.restart.StepNorm())]
BASE = random_spec(0, l1=1.0)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": True, "standardize": True, "weights": np.arange(40.0)},
        {"lower": 0, "l2": 3.0},
        {"l1": np.array([0, 0, *np.ones(10)]), "upper": 0.05, "intercept": True},
    ],
)
def test_l1_max_is_where_the_first_coefficient_enters(loss, options):
    spec = random_spec(1, loss=loss, **{"l1": 1.0} | options)
    largest, penalised = spec.problem().l1_max(), np.broadcast_to(spec.l1, 12) > 0
    for factor, is_zero in ((1 + 1e-6, True), (0.999, False)):
        x = ra.solve(spec.but(l1=spec.l1 * largest * factor).problem(), tol=1e-14).x
        assert (not x[penalised].any()) == is_zero


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("storage", ["columns", "csc"])
@pytest.mark.parametrize("mean", [20, 1e8])
def test_column_means_change_only_the_intercept(mean, storage, method):
    spec = BASE.but(A=np.round(BASE.A * 64) / 64, intercept=True, storage=storage)
    plain = ra.solve(spec.problem(), method, tol=1e-12)
    shifted = ra.solve(spec.but(A=spec.A + mean).problem(), method, tol=1e-12)
    np.testing.assert_allclose(shifted.x, plain.x, atol=1e-7)
    assert shifted.epochs <= 3 * plain.epochs + 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-6, 1e12])
def test_tolerances_do_not_depend_on_scale(scale, method):
    columns = 10.0 ** np.linspace(-8, 8, 12)
    scaled = BASE.but(A=BASE.A * columns, y=BASE.y * scale, l1=scale * columns)
    result = ra.solve(scaled.problem(), method, tol=1e-10)
    assert result.objective / scale**2 == pytest.approx(BASE.optimum, rel=1e-8)


def test_a_target_with_a_huge_mean_is_not_taken_for_solved():
    spec = BASE.but(intercept=True)
    result = ra.solve(spec.but(y=spec.y + 1e9).problem(), tol=1e-5)
    assert result.objective == pytest.approx(spec.optimum, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("storage", ["columns", "csc"])
@pytest.mark.parametrize("penalty", [{}, {"l1": 0.3, "standardize": True}, {"lower": 1, "l2": 1}])
@pytest.mark.parametrize(
    "A",
    [
        np.zeros((40, 3)),
        BASE.A[:1],
        BASE.A[:5],
        np.column_stack([BASE.A[:, [0, 0, 1]], BASE.A[:, 0] - BASE.A[:, 1]]),
        np.column_stack([BASE.A[:, 0], np.zeros(40), np.full(40, 0.1)]),
    ],
    ids=["zero", "one row", "wide", "collinear", "constant"],
)
def test_degenerate_matrices(A, penalty, storage, intercept, method):
    spec = Spec(A, BASE.y[: len(A)], intercept=intercept, storage=storage, **penalty)
    spec.assert_solved(ra.solve(spec.problem(), method, tol=1e-9), 1e-9)


@pytest.mark.parametrize("loss", ["squared", "logistic", "hinge"])
def test_integer_weights_equal_repeated_rows(loss):
    counts = np.arange(40) % 4
    spec = random_spec(2, loss=loss, l2=1.0, intercept=True, standardize=True)
    repeated = spec.but(A=spec.A.repeat(counts, axis=0), y=spec.y.repeat(counts))
    x = [ra.solve(s.problem(), tol=1e-13).x for s in (spec.but(weights=counts), repeated)]
    np.testing.assert_allclose(*x, atol=1e-6)


@pytest.mark.parametrize("loss", [ra.Logistic, ra.Hinge])
def test_labels_can_be_signs_bits_or_booleans(loss):
    signs = np.sign(BASE.y)
    x = [
        ra.solve(ra.Problem(BASE.A, loss(y), ra.Penalty(l2=1))).x
        for y in (signs, signs > 0, (signs > 0).astype(int)[:, None])
    ]
    assert x[0].tolist() == x[1].tolist() == x[2].tolist()


@pytest.mark.parametrize("loss", ["logistic", "hinge"])
def test_a_used_problem_pickles(loss):
    problem = random_spec(3, loss=loss, l2=1.0, intercept=True, storage="csc").problem()
    before = ra.solve(problem)
    np.testing.assert_array_equal(ra.solve(pickle.loads(pickle.dumps(problem))).x, before.x)


def state(A=BASE.A, loss=None, intercept=False, **penalty):
    return ra.Problem(A, loss or ra.Squared(BASE.y), ra.Penalty(**penalty), intercept=intercept)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ra.Squared([1, np.nan]), r"b\[1\] is NaN"),
        (lambda: ra.Squared(["a"]), "b must hold real numbers, but it holds text"),
        (lambda: ra.Huber(np.ones((3, 2, 2))), "b must be a non-empty vector"),
        (lambda: ra.Squared([1, 2], weights=[1, -1]), r"weights\[1\] is -1"),
        (lambda: ra.Squared([1, 2], weights=[0, 0]), "all weights are zero"),
        (lambda: ra.Squared([1, 2], weights=[1]), "weights must have 2 entries"),
        (lambda: ra.Logistic([1, 2]), r"y\[1\] is 2"),
        (lambda: ra.Hinge([-1, 0, 1]), r"y\[1\] is 0"),
        (lambda: state(l1=-1), "l1 must be non-negative"),
        (lambda: state(l2=[1, np.nan]), r"l2\[1\] is NaN"),
        (lambda: state(l1=[1, 2]), "each of the 12 columns"),
        (lambda: state(lower=[0, 2], upper=1), r"at most upper, but lower\[1\] is 2"),
        (lambda: state(upper=np.nan), "upper is NaN"),
        (lambda: state(BASE.A[:5]), "A has 5 rows, but the loss has 40"),
        (lambda: state(loss=ra.Squared(BASE.y * 1e200)), "overflows"),
        (lambda: state(loss=ra.Logistic(np.ones(40)), intercept=True), "single class"),
        (lambda: state(loss=ra.Hinge(np.ones(40)), intercept=True, l2=1), "single class"),
        (lambda: ra.solve(state(loss=ra.Hinge(BASE.y > 0), l1=1), ra.Approx()), "Hinge takes only"),
        (lambda: ra.solve(state(loss=ra.Hinge(BASE.y > 0)), ra.Fista()), "Hinge takes only"),
        (lambda: ra.Problem(BASE.A, BASE.y), "loss must be a loss"),
        (lambda: state(intercept=True).gap(np.ones(12)), "has an intercept"),
        (lambda: state().objective(np.ones(12), 1.0), "has no intercept"),
        (lambda: state().objective(np.ones(3)), "x must have 12 entries"),
        (lambda: state().eso(13), r"tau must be in 1\.\.12"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
