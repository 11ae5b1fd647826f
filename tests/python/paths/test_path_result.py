"""What a `Path` stores, and what it makes on request."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import reapprox as ra
from audit import assert_reproduced
from reference import STORAGES, random_spec


@pytest.mark.parametrize("loss", ["squared", "hinge", "multinomial"])
@pytest.mark.parametrize("storage", ["rows", "single", "csr"])
def test_tables_and_predictions_are_those_of_the_results(loss, storage):
    spec = random_spec(0, loss=loss, l1=1.0 * (loss != "hinge"), l2=0.1, intercept=True)
    path = ra.path(spec.problem(), np.geomspace(20, 1, 12))[::-2]
    assert_array_equal(path.x, [result.x for result in path])
    assert_array_equal(path.intercept, [result.intercept for result in path])
    assert path.nonzeros.tolist() == [np.count_nonzero(result.x) for result in path]
    offset = np.arange(40.0)
    expected = [((spec.A @ result.x + result.intercept).T + offset).T for result in path]
    assert_allclose(path.predict(STORAGES[storage](spec.A), offset), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("A", "offset", "message"),
    [
        (np.ones((3, 11)), None, "must have 12 columns"),
        (np.full((3, 12), np.nan), None, "NaN at row 0"),
        (np.ones((3, 12)), [1, 2], "offset must have 3 entries"),
    ],
)
def test_bad_rows_are_refused(A, offset, message):
    with pytest.raises(ValueError, match=message):
        ra.path(random_spec(0, l1=1.0).problem(), count=3).predict(A, offset)


def test_a_path_can_be_made_from_results():
    results = [ra.solve(random_spec(0, l1=l1).problem()) for l1 in (5.0, 1.0)]
    path = ra.Path(np.array([5.0, 1.0]), results)
    assert list(path) == results
    assert_array_equal(pickle.loads(pickle.dumps(path))[1].history.gap, results[1].history.gap)


def test_the_plot_names_the_largest_coefficients():
    path = ra.path(random_spec(0, l1=1.0).problem(), count=10)
    names = [f"gene {i}" for i in range(12)]
    shown = [text.get_text() for text in path.plot(names=names).get_legend().get_texts()]
    assert shown == [names[i] for i in np.argsort(-np.abs(path.x).max(axis=0))[:10]]
    with pytest.raises(ValueError, match="names must have 12 entries"):
        path.plot(names=names[1:])


def test_the_plot_of_a_standardised_path_does_not_depend_on_units():
    rng = np.random.default_rng(0)
    A, units = rng.normal(size=(50, 3)), np.array([1e4, 1, 1e-3])
    loss = ra.Squared(A @ [3, 2, 1] + rng.normal(size=50))
    path = ra.path(
        ra.Problem(A * units, loss, ra.Penalty(l1=1), intercept=True, standardize=True), count=5
    )
    ax = path.plot(names=list("abc"))
    assert_allclose([line.get_ydata() for line in ax.lines[:3]], (path.x * units * A.std(axis=0)).T)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("abc")


@pytest.mark.parametrize("loss", ["squared", "multinomial"])
@pytest.mark.parametrize("storage", ["rows", "csr"])
def test_results_and_cross_validations_predict(loss, storage):
    spec = random_spec(0, loss=loss, l1=1.0, intercept=True)
    found, A = ra.cross_validate(spec.problem(), count=8), STORAGES[storage](spec.A)
    result = ra.solve(spec.problem())
    for predicted, model in [
        (result.predict(A), result),
        (found.predict(A), found.path[found.best]),
        (found.predict(A, one_se=True), found.path[found.one_se]),
    ]:
        assert_allclose(predicted, spec.A @ model.x + model.intercept, atol=1e-12)
    with pytest.raises(ValueError, match="must have 12 columns"):
        result.predict(spec.A[:, 1:])


def test_predictions_need_the_offset_that_the_problem_had():
    rng = np.random.default_rng(0)
    A, (y, offset) = rng.normal(size=(30, 2)), rng.normal(size=(2, 30))
    problem = ra.Problem(A, ra.Squared(y), ra.Penalty(l1=0.1), offset=offset)
    result = pickle.loads(pickle.dumps(ra.solve(problem)))
    for found in (result, ra.path(problem, count=3), ra.cross_validate(problem, count=3)):
        with pytest.raises(ValueError, match="offset=0"):
            found.predict(A)
    assert_allclose(result.predict(A, offset), A @ result.x + offset)
    assert_allclose(result.predict(A, 0), A @ result.x)


@pytest.fixture
def lazy_duals(tune):
    tune(kept_duals=0)


@pytest.mark.parametrize("loss", ["squared", "logistic", "multinomial"])
def test_dual_points_are_made_in_any_order(loss, lazy_duals):
    spec = random_spec(0, 20_000 if loss == "squared" else 6000, 6, loss, l1=1.0, intercept=True)
    path = ra.path(spec.problem(), count=40, ratio=0.01)
    kept = ra.path(spec.problem(), count=40, ratio=0.01, max_time=1e6)
    assert "dual" not in vars(path[3])
    assert "dual" in vars(kept[3])
    for index in (3, 39, 20, 0):
        assert_allclose(path[index].dual, kept[index].dual, atol=1e-13)
    assert_allclose(pickle.loads(pickle.dumps(path))[30].dual, kept[30].dual, atol=1e-13)
    assert_allclose(pickle.loads(pickle.dumps(path[31])).dual, kept[31].dual, atol=1e-13)
    if loss != "squared":
        assert_reproduced(spec.but(l1=path.strengths[20]), path[20])


def test_a_changed_matrix_gives_no_wrong_dual_point(lazy_duals):
    spec = random_spec(0, loss="logistic", l1=1.0)
    A = np.asfortranarray(spec.A)
    path = ra.path(spec.problem(A), count=10)
    A *= 2
    with pytest.raises(ValueError, match="has changed since it was solved"):
        _ = path[5].dual


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_tall_path_holds_no_dual_points(loss):
    spec = random_spec(0, 100_000, 10, loss, l1=1.0, intercept=True)
    problem = spec.problem()
    assert peak_of(lambda: ra.path(problem))[1] < 2.5 * spec.A.nbytes


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_tall_path_does_not_grow_the_process():
    """The core's vectors, and holes in the heap, show only in the process's own peak."""
    program = """
import re, numpy as np, reapprox as ra
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
def follow(A):
    ra.path(ra.Problem(A, ra.Logistic(y[: len(A)]), ra.Penalty(l1=1), intercept=True), threads=1)
A = np.random.default_rng(0).standard_normal((300_000, 10))
y = A.sum(axis=1) > np.random.default_rng(1).standard_normal(len(A))
follow(A[:500])
before = peak()
follow(A)
print((peak() - before) / A.nbytes)
"""
    assert float(subprocess.check_output([sys.executable, "-c", program])) < 5


def test_empty_columns_take_no_room():
    spec = random_spec(0, 200, 60, density=0.1, l1=1.0, intercept=True)
    compact, columns = sparse.csr_array(spec.A), np.arange(60) * 16_000
    A = sparse.csr_array((compact.data, columns[compact.indices], compact.indptr), (200, 10**6))
    problem = spec.problem(A)
    path, peak = peak_of(lambda: ra.path(problem))
    assert peak < 4 * 8e6  # a few vectors with an entry for each column
    assert_allclose(path[-1].x[columns], ra.path(spec.problem())[-1].x, atol=1e-6)
    assert path.nonzeros[-1] == np.count_nonzero(path[-1].x[columns]) > 40
