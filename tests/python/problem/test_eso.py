import itertools

import numpy as np
import pytest
from scipy import sparse

from bench import data
from reapprox import _core
from reapprox._problem.hessian import RowHessian
from reapprox._problem.matrices.design import Design
from reapprox._problem.matrices.spectrum import eigenvalue_bound
from reference import random_spec


@pytest.mark.parametrize("tau", range(1, 8))
@pytest.mark.parametrize("density", [0.15, 1.0])
@pytest.mark.parametrize(("loss", "curvature"), [("squared", 1), ("logistic", 0.25)])
def test_the_inequality_holds_over_every_subset(loss, curvature, density, tau):
    spec = random_spec(tau, 15, 7, loss, density, weights=np.arange(15.0), storage="csc")
    hessian = spec.A.T @ (curvature * spec.w[:, None] * spec.A)
    masks = [np.isin(range(7), subset) for subset in itertools.combinations(range(7), tau)]
    expectation = np.mean([hessian * np.outer(mask, mask) for mask in masks], axis=0)
    slack = np.diag(spec.problem().eso(tau)) * tau / 7 - expectation
    assert np.linalg.eigvalsh(slack)[0] >= -1e-13 * hessian.max()


@pytest.mark.parametrize("tau", [1, 2, 3, 4])
@pytest.mark.parametrize("storage", ["columns", "csc"])
@pytest.mark.parametrize("sizes", [(1, 2, 2, 5), (70, 3, 3, 1)])
def test_the_inequality_holds_over_every_subset_of_groups(sizes, storage, tau):
    groups = np.random.default_rng(0).permutation(np.repeat(range(4), sizes))
    spec = random_spec(tau, 15, groups.size, groups=groups, strength=1.0, storage=storage)
    hessian = spec.A.T @ spec.A
    masks = [np.isin(groups, subset) for subset in itertools.combinations(range(4), tau)]
    expectation = np.mean([hessian * np.outer(mask, mask) for mask in masks], axis=0)
    bound = np.diag(spec.problem().eso(tau)) * tau / 4
    assert np.linalg.eigvalsh(bound - expectation)[0] >= -1e-13 * hessian.max()
    assert np.linalg.eigvalsh(bound / 2 - expectation)[0] < 0


def test_serial_steps_are_the_diagonal_and_full_ones_are_tight():
    spec = random_spec(0, 30, 9, density=1.0)
    diagonal = (spec.A**2).sum(axis=0)
    np.testing.assert_allclose(spec.problem().eso(), diagonal)
    largest = np.linalg.norm(spec.A / np.sqrt(diagonal), 2) ** 2
    np.testing.assert_allclose(spec.problem().eso(9), largest * diagonal)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.99])
def test_lanczos_bounds_the_largest_eigenvalue_closely(correlation):
    A = data.correlated(400, 300, correlation)[0]
    bound = eigenvalue_bound(lambda x: A.T @ (A @ x), 300)
    assert 1 <= bound / np.linalg.norm(A, 2) ** 2 <= 1.03


@pytest.mark.parametrize("coupling", [0.0, 0.7])
@pytest.mark.parametrize("classes", [1, 3])
def test_the_quick_majorant_holds_and_beats_the_count_of_non_zeros(classes, coupling):
    rng = np.random.default_rng(0)
    A = sparse.random(40, 12, 0.3, "csc", random_state=0, data_rvs=rng.standard_normal)
    A = sparse.csc_array(A.toarray() * np.geomspace(1e-2, 1e2, 12))
    weights = rng.random(40 * classes)
    matrix = Design(A).matrix().for_classes(classes)
    full = np.array([matrix.dot(unit) for unit in np.eye(12 * classes)]).T
    hessian = full.T @ (weights[:, None] * full) + coupling
    scales = 1 / np.sqrt(hessian.diagonal())
    loss = _core.squared_loss(np.zeros(weights.size), weights)
    smooth = _core.Smooth(matrix, loss, None, np.zeros(scales.size), coupling, None)
    found = RowHessian(smooth.hessian_bound()).majorant(quick=True)
    assert np.linalg.eigvalsh((np.diag(found) - hessian) * np.outer(scales, scales))[0] >= -1e-12
    by_counts = (weights * np.count_nonzero(full, axis=1)) @ full**2 + coupling * scales.size
    assert found @ scales**2 < by_counts @ scales**2
