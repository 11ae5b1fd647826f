"""The bound on a segment's products, against the products themselves."""

import numpy as np
import pytest

from reapprox._certificate.screening_bound import ScreeningBound
from reapprox._problem.matrices.design import Design

STRENGTHS = np.geomspace(1, 0.1, 24)


def bent_duals(bend, rng):
    """Over their strengths they lie on a line, but for the share `bend`."""
    start, way, noise = rng.normal(size=30), rng.normal(size=30), rng.normal(size=(24, 30))
    return STRENGTHS[:, None] * (start + STRENGTHS[:, None] * way + bend * noise)


@pytest.mark.parametrize("unit", [1e-170, 1.0, 1e140])
@pytest.mark.parametrize("bend", [0, 1e-3, 10])
def test_every_product_is_within_reach(bend, unit):
    rng = np.random.default_rng(0)
    A, duals = unit * rng.normal(size=(30, 200)), bent_duals(bend, rng) / unit
    A[:, :24] = unit**2 * duals.T if unit == 1 else 0  # which feel their own point's bend most
    envelope = ScreeningBound(Design(A).matrix())
    # Segments go on, step back, shrink to a point and run the other way.
    for rows in np.s_[0:8], np.s_[8:16], np.s_[11:19], np.s_[19:20], np.s_[23:10:-1]:
        (low, high), reach = envelope.around(STRENGTHS[rows], duals[rows])
        products = duals[rows].astype(np.longdouble) @ A / STRENGTHS[rows, None]
        assert (low - reach <= products).all()
        assert (products <= high + reach).all()


def test_a_straight_segment_leaves_almost_no_doubt():
    rng = np.random.default_rng(0)
    A, duals = rng.normal(size=(30, 200)), bent_duals(0, rng)
    slopes, reach = ScreeningBound(Design(A).matrix()).around(STRENGTHS, duals)
    products = duals @ A / STRENGTHS[:, None]
    np.testing.assert_allclose(slopes, [products.min(axis=0), products.max(axis=0)], atol=1e-12)
    assert reach.max() < 1e-4
