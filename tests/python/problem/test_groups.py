import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import load_iris

import reapprox as ra
from reference import SMOOTH, random_spec

GROUPS = np.array([*"cabcabcabddd"])


@pytest.mark.parametrize("loss", SMOOTH)
@pytest.mark.parametrize(
    "options", [{}, {"l1": 0.5, "l2": 0.1, "intercept": True, "standardize": True}]
)
def test_a_path_starts_where_the_first_group_enters(loss, options):
    spec = random_spec(0, 60, loss=loss, groups=GROUPS, strength=np.array([1, 2, 1, 3]), **options)
    path = ra.path(spec.problem(), count=5, ratio=0.05, tol=1e-9)
    assert np.abs(path.x[0]).max() < 1e-9
    assert ra.path(spec.problem(), [0.99 * path.strengths[0]], tol=1e-10).x.any()
    last = path.strengths[-1]
    scaled = spec.but(strength=last * spec.strength, l1=last * spec.l1, l2=last * spec.l2)
    scaled.assert_solved(path[-1], 1e-9)


@pytest.mark.parametrize("largest_gram", [0, 2000])
@pytest.mark.parametrize("loss", ["squared", "multinomial"])
@pytest.mark.parametrize("size", [4, 150])
def test_sets_of_groups_that_must_grow(size, loss, largest_gram, eager_threads, tune):
    tune(largest_gram=largest_gram)
    groups = np.random.default_rng(0).permutation(600) // size
    spec = random_spec(
        1, 100, 600, loss, 0.05, groups=groups, strength=size**0.5 / 2, storage="csc"
    )
    spec.assert_solved(ra.solve(spec.problem(), tol=1e-9, threads=2), 1e-9)


def test_whole_groups_are_exactly_zero_and_free_groups_are_not_penalised():
    spec = random_spec(2, groups=GROUPS, strength=np.array([0, 1e3, 1, 1e3]))
    for method in (None, ra.Approx(ra.restart.StepNorm()), ra.Fista(ra.restart.StepNorm())):
        result = ra.solve(spec.problem(), method, tol=1e-9)
        spec.assert_solved(result, 1e-9)
        np.testing.assert_array_equal(result.x == 0, np.isin(GROUPS, ["b", "d"]))


def test_l1_max_counts_what_the_groups_already_hold():
    spec = random_spec(3, groups=GROUPS, strength=4.0)
    l1 = spec.problem().l1_max()
    assert 0 < l1 < spec.but(groups=None).problem().l1_max()
    assert not ra.solve(spec.but(l1=l1).problem()).x.any()
    assert ra.solve(spec.but(l1=0.99 * l1).problem(), tol=1e-10).x.any()


@pytest.mark.parametrize("loss", ["squared", "multinomial"])
def test_groups_serve_an_operator_and_survive_pickling(loss):
    spec = random_spec(4, loss=loss, groups=GROUPS, strength=2.0, intercept=True)
    spec.assert_solved(ra.solve(spec.problem(aslinearoperator(spec.A)), tol=1e-8), 1e-8)
    spec.assert_solved(ra.solve(pickle.loads(pickle.dumps(spec.problem())), tol=1e-8), 1e-8)


def test_groups_serve_a_composite():
    b = np.array([3.0, 2, 4])
    problem = ra.Composite(
        lambda x: ((x - b) @ (x - b) / 2, x - b), 3, ra.GroupPenalty([7, 1, 7], 2.5)
    )
    np.testing.assert_allclose(ra.solve(problem, tol=1e-10).x, [1.5, 0, 2])


@pytest.mark.parametrize(
    ("groups", "strength", "message"),
    [
        ([0, 1], 1, "one label for each of the 3 columns"),
        ([[0, 1], [2]], 1, "one label a column"),
        ([0, np.nan, 1], 1, "none missing"),
        ([0, 0, 1], [1, 2, 3], "each of the 2 groups"),
        ([0, 0, 1], -1, "strength must be non-negative"),
    ],
)
def test_bad_groups_are_refused(groups, strength, message):
    with pytest.raises(ValueError, match=message):
        ra.Problem(np.eye(3), ra.Squared([1, 2, 3]), ra.GroupPenalty(groups, strength))


def test_ill_conditioned_groups_are_finished_by_newtons_method():
    A, y = load_iris(return_X_y=True)
    problem = ra.Problem(A, ra.Multinomial(y), ra.GroupPenalty(range(4), 1e-6), intercept=True)
    assert ra.solve(problem, max_epochs=2e4).converged


@pytest.mark.parametrize(("scale", "strength"), [(1e-170, 5.0), (1.0, 1e-170)])
def test_groups_whose_squares_underflow(scale, strength):
    spec = random_spec(5, groups=GROUPS, strength=strength)
    result = ra.solve(spec.but(A=scale * spec.A, strength=scale * strength).problem())
    assert result.objective == pytest.approx(spec.optimum, rel=2e-6)


def test_a_default_path_starts_with_exact_zeros_beside_free_columns():
    spec = random_spec(
        6, loss="huber", groups=GROUPS, strength=np.array([0, 3, 3, 3]), intercept=True
    )
    np.testing.assert_array_equal(ra.path(spec.problem(), count=2).x[0] != 0, GROUPS == "a")
