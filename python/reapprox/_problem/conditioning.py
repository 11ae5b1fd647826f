"""Where the last digits of a problem's columns lie, and its Hessians' inverses down to those."""

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._problem.hessian import Hessian
from reapprox._problem.inverse import Inverse, Products
from reapprox._problem.primal import Primal


def before_centring(form: Primal, columns: Indices, sizes: Vector) -> Vector:
    """Bounds on some norm of these coordinates' columns as they were given, from `sizes` now.

    Only a set that ends with the intercepts can tell.
    """
    own, width = columns[: -form.width], form.width
    if form.shifts is None or (columns >= form.coefficients).sum() < width:
        return sizes
    taken_off = np.abs(form.shifts[own // width]) * sizes[-width:][own % width]
    return sizes + np.append(taken_off, np.zeros(width))


def sparse_means(form: Primal, columns: Indices) -> Vector | None:
    """The magnitudes of the means that these columns keep only so as to stay sparse."""
    smooth = form.smooth
    if not (smooth.matrix.is_sparse and (form.has_intercept or form.loss.ignores_shifts)):
        return None
    means, is_own = np.zeros(columns.size), columns < form.coefficients
    if (own := columns[is_own]).size:
        scatters = form.prepared.scatters[form.user_columns(own // form.width)]
        squares = np.maximum(smooth.squares[own] - scatters, 0) * ~np.isin(own, smooth.outlying)
        means[is_own] = np.sqrt(squares / form.loss.rows.total_weight)
    return means


def inverse_of(
    form: Primal, columns: Indices, hessian: Hessian, *, with_l2: bool = True
) -> Inverse | None:
    """Of a Hessian of the loss on these coordinates, unless it has overflowed."""
    if not np.isfinite(gram := hessian.rows()).all():
        return None
    return inverse_from(form, columns, gram, hessian.products(), with_l2=with_l2)


def inverse_from(
    form: Primal, columns: Indices, gram: Vector, products: Products, *, with_l2: bool = True
) -> Inverse:
    """The same, from a Gram matrix that is at hand."""
    if with_l2 and form.penalty.has_l2:
        l2, times = np.broadcast_to(form.penalty.take(columns).l2, columns.size), products.times
        gram = gram + np.diag(l2)
        products = products._replace(times=lambda x: times(x) + l2[:, None] * x)
    sizes = before_centring(form, columns, np.sqrt(gram.diagonal()))
    return Inverse(
        gram, products, sizes, lambda: form.smooth.is_quadratic or _nearly_cancel(form, columns)
    )


def _nearly_cancel(form: Primal, columns: Indices) -> bool:
    bound = form.smooth.hessian_bound.take(columns)
    sizes = before_centring(form, columns, form.smooth.norms[columns])
    return Inverse(bound.rows(), bound.products(), sizes, lambda: False).has_faint_directions
