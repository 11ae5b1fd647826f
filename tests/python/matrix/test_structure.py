"""Every entry point checks a sparse matrix's indices before any other library reads them."""

import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import reapprox as ra
from reapprox import estimators as est

X = sparse.random_array((30, 4), density=0.7, rng=np.random.default_rng(0)).toarray()
Y = 1.0 + np.arange(30) % 2
ESTIMATORS = [
    est.Lasso(),
    est.LassoCV(alphas=3),
    est.PathCV(est.Lasso(), alphas=3),
    est.PathCV(est.LogisticRegression(), alphas=3),
    est.LinearRegression(),
    est.LogisticRegressionCV(Cs=2),
    est.LinearSVC(),
    est.PoissonRegressor(),
]


def corrupt(form, index=10**8):
    A = sparse.csr_array(X).asformat(form)
    if form == "coo":
        A.row[3] = index
    elif form == "lil":
        A.rows[next(k for k, row in enumerate(A.rows) if row)][-1] = index
    else:
        A.indices[3] = index
    return A


forms = pytest.mark.parametrize("form", ["csc", "csr", "coo", "bsr", "lil"])


@forms
@pytest.mark.parametrize("model", ESTIMATORS, ids=repr)
def test_estimators_refuse_an_index_out_of_range(model, form):
    with pytest.raises(ValueError, match="X is corrupt"):
        model.fit(corrupt(form), Y)
    model.fit(X, Y)
    for call in (model.predict, lambda A: model.score(A, Y)):
        with pytest.raises(ValueError, match="X is corrupt"):
            call(corrupt(form, -1))


@forms
def test_so_do_problems_and_paths(form):
    path = ra.path(ra.Problem(X, ra.Squared(Y), ra.Penalty(l1=1)), [1.0])
    for call in (
        lambda A: ra.Problem(A, ra.Squared(Y)),
        lambda A: ra.Problem(aslinearoperator(A), ra.Squared(Y)),
        path.predict,
    ):
        with pytest.raises(ValueError, match="A is corrupt"):
            call(corrupt(form))


def test_so_does_a_quadratic_and_a_block_on_dask():
    Q = sparse.eye_array(4, format="csr")
    Q.indices[1] = 10**8
    with pytest.raises(ValueError, match="Q is corrupt"):
        ra.Quadratic(Q, np.ones(4))
    blocks = da.from_array(X, (30, 4)).map_blocks(lambda _: corrupt("csr"), meta=Q)
    with pytest.raises(ValueError, match="is corrupt"):
        ra.Problem(blocks, ra.Squared(Y))
    with pytest.raises(ValueError, match="is corrupt"):
        est.Lasso().fit(blocks, Y)
