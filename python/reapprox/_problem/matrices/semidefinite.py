"""Checks that a user's Q is symmetric and positive semidefinite, as every gap on it assumes."""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from reapprox import _checks, _memory, _soundness
from reapprox._checks import EPS, Vector
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.symmetric import Symmetric
from reapprox._tuning import tuning
from reapprox._vectors import positive

# The limits below are for Q scaled to a unit diagonal.
_ASYMMETRY = 1e-4  # that counts as rounding; x'Qx does not depend on it
_ULPS = 16  # by which an entry may be off
# A sparse Q is factorised only if its band takes at most so many products.
_BAND_PRODUCTS = 1e11
_PROBE_STEPS = 300


def checked(given: Any) -> Symmetric:
    """A contiguous array of doubles that is exactly symmetric is borrowed; any other is copied."""
    if storage.is_operator(given) or _checks.is_lazy(given):
        raise TypeError("Q must be an array or a sparse matrix in memory; else use a Composite")
    stored = storage.checked(given, "Q", _memory.require_problem)
    size = stored.shape[0]
    if stored.shape[1] != size:
        raise ValueError(f"Q must be square, but its shape is {stored.shape}")
    if not storage.is_sparse(stored):
        _memory.require_array(stored.shape, "the factor of a Q")
    if not math.isfinite(stored.max()) or not math.isfinite(stored.min()):
        _soundness.refuse_values(stored, "Q")
    if storage.is_sparse(stored):
        Q = stored.tocsr().astype(np.float64, copy=False)
    else:
        Q = np.require(stored.T if stored.flags.f_contiguous else stored, np.float64, ["C", "A"])
    diagonal = Q.diagonal()
    _checks.require("Q's diagonal", diagonal, diagonal >= 0, "non-negative")
    scales = 1 / np.sqrt(positive(diagonal))
    matrix = Symmetric(_symmetrised(Q, scales))

    # Errors in the entries move an eigenvalue by n times their size at worst, and by about the
    # square root of that if they are independent. In single precision only the latter is forgiven.
    own_eps = float(np.finfo(stored.dtype).eps) if stored.dtype.kind == "f" else EPS
    slack = max(_ULPS * EPS * size, own_eps * math.sqrt(_ULPS * size))
    if not _is_semidefinite(matrix, scales, slack):
        raise ValueError(
            "Q must be positive semidefinite, but it has a negative eigenvalue; "
            "if that comes from rounded entries, add a small multiple of the identity"
        )
    return matrix


def _symmetrised(Q: Any, scales: Vector) -> Any:
    if not storage.is_sparse(Q) and linalg.issymmetric(Q):
        return Q
    differences = _scaled(abs(Q - Q.T), scales)
    if differences.max() > _ASYMMETRY:
        i, j = np.unravel_index(differences.argmax(), Q.shape)
        raise ValueError(
            f"Q must be symmetric, but Q[{i}, {j}] and Q[{j}, {i}] differ; give both triangles"
        )
    return (Q + Q.T) / 2


def _scaled(Q: Any, scales: Vector) -> Any:
    scaled = Q * scales[:, None] * scales
    return scaled.tocsr() if storage.is_sparse(scaled) else scaled


def _is_semidefinite(matrix: Symmetric, scales: Vector, slack: float) -> bool:
    """Whether no eigenvalue of the scaled matrix is below -slack."""
    diagonal, sums = matrix.entries.diagonal(), matrix.magnitudes(np.ones(scales.size))
    if (sums <= (2 + slack) * diagonal).all():  # Gershgorin's discs
        return True
    if sums[diagonal == 0].any():
        return False
    scaled = _scaled(matrix.entries, scales)
    try:
        if matrix.is_sparse:
            return _is_definite(scaled + slack * sparse.eye_array(scales.size, format="csr"))
        scaled[np.diag_indices_from(scaled)] += slack
        linalg.cholesky(scaled.T, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return False
    return True


def _is_definite(Q: Any) -> bool:
    """Of a sparse matrix. A factorisation that fails raises `LinAlgError`."""
    size, places = Q.shape[0], np.argsort(reverse_cuthill_mckee(Q, symmetric_mode=True))
    entries = Q.tocoo()
    rows, columns = places[entries.row], places[entries.col]
    width = int((rows - columns).max()) + 1
    if size * width > tuning().band_entries or size * width**2 > _BAND_PRODUCTS:
        return not _meets_negative_curvature(Q)
    band = np.zeros((width, size), order="F")
    band[np.abs(rows - columns), np.minimum(rows, columns)] = entries.data
    linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return True


def _meets_negative_curvature(Q: Any) -> bool:
    """Conjugate gradients from a random vector. They can miss an eigenvalue just below 0."""
    residual = direction = np.random.default_rng(0).standard_normal(Q.shape[0])
    norm = first_norm = residual @ residual
    for _ in range(_PROBE_STEPS):
        image = Q @ direction
        if (curvature := direction @ image) <= 0:
            return True
        residual = residual - norm / curvature * image
        old_norm, norm = norm, residual @ residual
        if norm < EPS**2 * first_norm:
            break
        direction = residual + norm / old_norm * direction
    return False
