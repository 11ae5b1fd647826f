import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import reapprox as ra
from bench import data
from reapprox._problem.matrices.design import Design
from reference import STORAGES, Spec, random_spec

RANDOM = random_spec(0)
SPEC = RANDOM.but(A=np.round(RANDOM.A * 3), l1=2.0, intercept=True)


def read_only(A):
    A = np.asfortranarray(A).copy("F")
    A.flags.writeable = False
    return A


def untidy(A):
    """Each entry split in two, in falling order, with stored zeros."""
    rows, columns = A.shape
    halves = np.concatenate([A[::-1], A[::-1]]).ravel("F") / 2
    indices = np.tile(np.arange(rows)[::-1], 2 * columns)
    return sparse.csc_matrix((halves, indices, 2 * rows * np.arange(columns + 1)), A.shape)


FORMS = STORAGES | {
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "big-endian": lambda A: A.astype(">f8"),
    "integers": lambda A: A.astype(np.int8),
    "objects": lambda A: A.astype(object),
    "lists": np.ndarray.tolist,
    "frame": pd.DataFrame,
    "untidy": untidy,
    "untidy rows": lambda A: untidy(A.T).T,
    "sparse integers": lambda A: sparse.csr_array(A.astype(np.int64)),
    **{kind: getattr(sparse, f"{kind}_array") for kind in ("coo", "bsr", "lil", "dok", "dia")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_storage_states_the_same_problem_and_is_left_alone(form):
    A = FORMS[form](SPEC.A)
    contents = [getattr(A, name, None) for name in ("indices", "indptr")]
    before = pickle.dumps(contents)
    SPEC.assert_solved(ra.solve(SPEC.problem(A), tol=1e-10), 1e-10)
    assert pickle.dumps(contents) == before
    np.testing.assert_array_equal(A.toarray() if sparse.issparse(A) else A, SPEC.A)


@pytest.mark.parametrize("storage", ["columns", "single", "csc", "csc64", "csc single"])
def test_native_layouts_are_not_copied_even_to_centre_them(storage):
    A, y = data.correlated(2000, 500, 0.0)
    A = STORAGES[storage](A + 3)
    tracemalloc.start()
    problem = Spec(A, y, l1=1.0, intercept=True, standardize=True).problem(A)
    ra.solve(problem, ra.Approx(), tol=0, max_epochs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 500  # under one byte an entry


def corrupt(kind, field, position, value):
    A = getattr(sparse, f"{kind}_matrix")(SPEC.A)
    getattr(A, field)[position] = value
    return A


def holding(value, storage):
    A = SPEC.A.copy()
    A[7, 3] = value
    return STORAGES[storage](A)


@pytest.mark.parametrize("loss", ["squared", "hinge"])
@pytest.mark.parametrize(
    ("A", "message"),
    [
        (holding(np.nan, "rows"), "NaN at row 7, column 3"),
        (holding(np.inf, "csr"), "infinity at row 7, column 3"),
        (holding(1e200, "csc"), "overflow.* row 7, column 3"),
        (SPEC.A + 1j, "complex"),
        (sparse.csc_array(SPEC.A + 1j), "complex"),
        (SPEC.A.astype(str), "text"),
        ([[1, 2], [3]], "rectangular"),
        (SPEC.A[:, 0], "shape is"),
        (SPEC.A[:, :0], "shape is"),
        (corrupt("csc", "indices", 5, 40), "entry 5 has the index 40"),
        (corrupt("csr", "indices", 5, -1), "entry 5 has the index -1"),
        (corrupt("coo", "col", 5, 12), "entry 5 has the index 12"),
        (corrupt("bsr", "indices", 0, 99), "index 99"),
        (corrupt("csc", "indptr", 3, 0), "not monotone at entry 3"),
        (corrupt("csr", "indptr", -1, 10**6), "past the end"),
    ],
)
def test_bad_matrices_are_refused(A, message, loss):
    with pytest.raises(ValueError, match=message):
        SPEC.but(loss=loss, y=np.sign(SPEC.y), l1=0, l2=1).problem(A)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "bsr"])
def test_duplicates_in_a_boolean_matrix_stay_true(layout):
    values, indices = np.array([True, True, False, True]), np.array([0, 0, 1, 1])
    if layout == "coo":
        A = sparse.coo_array((values, (indices, indices)))
    else:
        values = values.reshape(4, 1, 1) if layout == "bsr" else values
        A = getattr(sparse, f"{layout}_array")((values, indices, [0, 2, 4]))
    np.testing.assert_allclose(ra.solve(ra.Problem(A, ra.Squared([3, 5]))).x, [3, 5])


def test_a_list_of_masked_rows_is_refused():
    rows = list(np.ma.masked_equal([[1.0, 2.0], [3.0, -999.0]], -999))
    with pytest.raises(ValueError, match="A has masked entries"):
        ra.Problem(rows, ra.Squared([1, 2]))


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_design_that_arrives_at_an_odd_address_is_read(order):
    A = np.random.default_rng(0).random((30, 4))
    astray = np.frombuffer(b"-" + A.tobytes(order), offset=1).reshape(A.shape, order=order)
    assert not astray.flags.aligned
    design = Design(astray)
    np.testing.assert_allclose(design.matrix().dot(np.ones(4)), A.sum(axis=1))
    np.testing.assert_allclose(design.column_stats(None).means, A.mean(axis=0))
