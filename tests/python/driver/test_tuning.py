"""The constants of the tuning steer a solve, and never change its answer."""

import numpy as np
import pytest

import reapprox as ra
from bench import routes
from bench import tuning as sweep
from reapprox._tuning import tuned, tuning
from reference import random_spec

SPECS = [
    random_spec(0, 24, 210, l2=1.0, intercept=True),
    random_spec(1, 300, 40, "logistic", l1=1.0, intercept=True, storage="csc"),
]


def assert_answers_stand(changes):
    with tuned(**changes):
        for spec in SPECS:
            spec.assert_solved(ra.solve(spec.problem()), 1e-6)
            spec.assert_solved(ra.path(spec.problem(), [3, 2, 1.5, 1])[-1], 1e-6)


@pytest.mark.parametrize("route", routes.ROUTES)
def test_any_route_can_be_switched_off(route):
    assert_answers_stand(routes.ROUTES[route])


def test_every_trial_of_the_sweep_gives_the_same_answers():
    for name in tuning().values():
        for changes in sweep.trials(name):
            assert_answers_stand(changes)


def test_a_change_reaches_either_language_and_is_undone():
    before = tuning().values()
    with tuned(largest_gram=0, least_saving=np.inf):
        assert tuning().values() == before | {"largest_gram": 0, "least_saving": np.inf}
    assert tuning().values() == before
    with pytest.raises(TypeError, match="largest_grim"), tuned(largest_grim=0):
        pass
