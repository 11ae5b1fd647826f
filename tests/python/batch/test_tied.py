"""Targets that a group penalty ties into one problem."""

import numpy as np
import pytest

import reapprox as ra


@pytest.mark.parametrize("loss", [ra.Logistic, ra.Poisson, ra.Huber, ra.Hinge])
def test_only_least_squares_can_be_tied(loss):
    """The core's coordinate steps give all the targets of a row one curvature."""
    with pytest.raises(ValueError, match="use Squared or a Penalty"):
        ra.Problem(np.eye(4, 2), loss(np.eye(4, 3)), ra.GroupPenalty([0, 1], 1.0))
