"""A user's own restart rule."""

from types import SimpleNamespace

import numpy as np
import pytest

import reapprox as ra
from reapprox.restart import AtX, Averaged, Bounded

RNG = np.random.default_rng(0)
A = RNG.standard_normal((30, 12)).cumsum(axis=1)
B, L1 = RNG.standard_normal(30), 0.5
PROBLEM = ra.Problem(A, ra.Squared(B), ra.Penalty(l1=L1))
FIELDS = ["k", "restarts", "theta", "x", "z", "gradient", "previous", "objective"]


def rule(due, point=lambda step: step.x):
    return SimpleNamespace(due=due, point=point)


def run(method, epochs=20, problem=PROBLEM, **options):
    return ra.solve(problem, method, tol=0, max_epochs=epochs, **options)


def steps_of(kind, **settings):
    """What a rule sees, if it restarts at x / 2 after every third question."""

    def due(step):
        names = [*FIELDS, "previous_objective"]
        seen.append(SimpleNamespace(**{name: np.copy(getattr(step, name)) for name in names}))
        for name in ("x", "z", "gradient", "previous", "average"):
            getattr(step, name)[:] = np.nan  # which must not reach the run
        return len(seen) % 3 == 0

    seen = []
    run(kind(rule(due, lambda step: step.x / 2), **settings), 7)
    return seen


@pytest.mark.parametrize(
    ("kind", "settings", "epoch"), [(ra.Fista, {}, 1), (ra.Apg, {}, 1), (ra.Approx, {"tau": 2}, 6)]
)
def test_a_rule_is_asked_once_an_epoch_and_sees_the_run(kind, settings, epoch):
    seen, previous = steps_of(kind, **settings), np.zeros(12)
    assert [(s.restarts, s.k / epoch) for s in seen] == [(i // 3, i % 3 + 1) for i in range(7)]
    for number, step in enumerate(seen, 1):
        np.testing.assert_allclose(step.gradient, A.T @ (A @ step.x - B), atol=1e-10)
        np.testing.assert_array_equal(step.previous, previous)
        assert step.objective == pytest.approx(PROBLEM.objective(step.x))
        assert step.previous_objective == pytest.approx(PROBLEM.objective(previous))
        previous = step.x if number % 3 else step.x / 2


def test_with_all_coordinates_at_once_a_rule_sees_what_it_sees_under_apg():
    for ours, apg in zip(steps_of(ra.Approx, tau=12), steps_of(ra.Apg), strict=True):
        for name in FIELDS:
            np.testing.assert_allclose(getattr(ours, name), getattr(apg, name), atol=1e-10)


@pytest.mark.parametrize("check_every", [None, 0.3])
@pytest.mark.parametrize("penalty", [ra.Penalty(l1=L1), ra.GroupPenalty(np.arange(12) // 2, 1)])
def test_the_built_in_rules_can_be_written_as_ones_own(penalty, check_every):
    def mixed(step):
        return 0.25 * step.x + 0.75 * step.average

    problem = ra.Problem(A, ra.Squared(B), penalty)
    at_36, always, never = rule(lambda step: step.k == 36), rule(bool), rule(lambda step: False)
    for own, built_in in [
        (at_36, AtX(period=36)),
        (rule(at_36.due, mixed), Averaged(period=36, sigma=0.25)),
        (Bounded(always, 31, 50, 0.25), Averaged(period=36, sigma=0.25)),
        (Bounded(never, 1, 17, 1), AtX(period=17)),
    ]:
        ours = run(ra.Approx(own), problem=problem, check_every=check_every)
        theirs = run(ra.Approx(built_in), problem=problem, check_every=check_every)
        np.testing.assert_allclose(ours.x, theirs.x, atol=1e-12)
        np.testing.assert_array_equal(ours.restarts, theirs.restarts)
        assert ours.restarts.size >= 3


def test_the_gradient_scheme_speeds_fista_up():
    scheme = rule(lambda step: (step.y - step.x) @ (step.x - step.previous) > 0)
    restarted, plain = (ra.solve(PROBLEM, ra.Fista(each), tol=1e-9) for each in (scheme, None))
    assert restarted.epochs < plain.epochs / 2


def test_a_point_outside_the_box_is_projected_under_approx():
    problem = ra.Problem(A, ra.Squared(B), ra.Penalty(lower=-1, upper=1))
    seen = []
    far = rule(lambda step: seen.append(step.previous) or True, lambda step: np.full(12, 9.0))
    run(ra.Approx(far), 2, problem)
    np.testing.assert_array_equal(seen[1], np.ones(12))


def test_a_rule_serves_the_dual_of_the_hinge():
    problem = ra.Problem(A, ra.Hinge(B > 0), ra.Penalty(l2=1), intercept=True)
    rises = rule(lambda step: step.objective > step.previous_objective)
    found = ra.solve(problem, ra.Approx(rises))
    assert found.objective == pytest.approx(ra.solve(problem).objective, rel=2e-6)


def test_faulty_rules_are_refused():
    with pytest.raises(TypeError, match="needs both"):
        ra.Approx(SimpleNamespace(due=bool))
    with pytest.raises(ValueError, match="changing working set"):
        ra.WorkingSet(ra.Approx(rule(bool)))
    with pytest.raises(ValueError, match=r"point\(step\) must have 12 entries"):
        run(ra.Approx(rule(bool, lambda step: [0.0])))
    with pytest.raises(ZeroDivisionError):
        run(ra.Approx(rule(lambda step: 1 / 0)))
