"""A gap through products alone: what it checks, and what it may cost."""

import tracemalloc

import numpy as np
import pytest
from scipy import ndimage, optimize
from scipy.sparse.linalg import LinearOperator

import reapprox as ra
from reference import random_spec


class Blur(LinearOperator):
    """Of a square picture. Its `rmatvec` is itself, which is right only for some boundaries."""

    def __init__(self, side, mode="constant", width=0.6):
        super().__init__(np.float64, (side**2, side**2))
        self.side, self.mode, self.width, self.products = side, mode, width, 0

    def _matvec(self, x):
        self.products += 1
        return ndimage.gaussian_filter(x.reshape(self.side, -1), self.width, mode=self.mode).ravel()

    _rmatvec = _matvec


def blurred(blur):
    rng = np.random.default_rng(0)
    picture = rng.random(blur.shape[1]) * (rng.random(blur.shape[1]) < 0.2)
    return blur @ picture + rng.standard_normal(picture.size) / 100


@pytest.mark.parametrize("columns", [1, 12, 400])
@pytest.mark.parametrize("factor", [0.9, 1.0001, -1, 0])
def test_a_scaled_transpose_is_refused(factor, columns):
    spec = random_spec(0, 40, columns)
    A = LinearOperator(spec.A.shape, spec.A.dot, lambda u: factor * (u @ spec.A))
    with pytest.raises(ValueError, match="rmatvec is not the transpose"):
        ra.Problem(A, ra.Squared(spec.y), ra.Penalty(l1=1))


def test_a_blur_under_a_mirrored_boundary_is_not_its_own_transpose():
    with pytest.raises(ValueError, match="how each treats the boundary"):
        ra.Problem(Blur(64, "mirror"), ra.Squared(np.ones(64**2)), ra.Penalty(l2=1))


def test_a_fault_in_one_small_column_is_seen_beside_large_ones():
    A = random_spec(0, 40, 12).A * np.append(1e-3, np.full(11, 1e3))
    wrong = A * np.append(0.5, np.ones(11))
    with pytest.raises(ValueError, match="rmatvec is not the transpose"):
        ra.Problem(LinearOperator(A.shape, A.dot, wrong.T.dot), ra.Squared(np.ones(40)))


def test_products_in_single_precision_are_accepted():
    spec = random_spec(0, 300, 100, l2=30.0)
    single = spec.A.astype(np.float32)
    products = (lambda v, M=M: M @ v.astype(np.float32) for M in (single, single.T))
    result = ra.solve(spec.problem(LinearOperator(single.shape, *products)), tol=1e-4)
    assert result.objective == pytest.approx(spec.optimum, rel=1e-4)


@pytest.mark.parametrize("most", [3, 30, None])
def test_a_non_negative_deblurring_has_a_true_gap(most):
    blur = Blur(20)
    b = blurred(blur)
    least = optimize.nnls(blur @ np.eye(400), b)[1] ** 2 / 2
    options = {"tol": 0, "max_epochs": most} if most else {}
    result = ra.solve(ra.Problem(blur, ra.Squared(b), ra.Penalty(lower=0)), **options)
    assert result.objective - least * (1 + 1e-12) <= result.gap < np.inf
    assert most or (result.status == "converged" and result.gap <= 1e-6 * least)


def test_a_large_picture_takes_a_few_vectors_and_its_gap_a_share_of_the_products():
    blur = Blur(256)
    b = blurred(blur)
    tracemalloc.start()
    result = ra.solve(ra.Problem(blur, ra.Squared(b), ra.Penalty(lower=0)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "converged"
    assert result.gap <= 1e-6 * result.objective
    assert peak < 100 * b.nbytes
    assert blur.products < 4 * result.epochs + 200
