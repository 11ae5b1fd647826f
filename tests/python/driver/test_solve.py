import dataclasses
import gc
import pickle
import re
import tracemalloc
import weakref

import numpy as np
import pytest

import reapprox as ra
from reference import random_spec

SPEC = random_spec(0, 150, 400, "logistic", 0.2, l1=0.05, storage="csc")
PROBLEM = SPEC.problem()
APPROX = ra.Approx(ra.restart.Averaged(mu=1e-2))
METHODS = pytest.mark.parametrize("method", [None, APPROX], ids=["default", "approx"])


@METHODS
@pytest.mark.parametrize("limit", [{"max_epochs": 2.5}, {"max_epochs": 0}, {"max_time": 0}])
def test_a_limit_warns_and_leaves_a_true_gap(limit, method):
    with pytest.warns(ra.ConvergenceWarning, match=r"gap \d"):
        result = ra.solve(PROBLEM, method, **limit)
    assert (result.status, result.converged) == (*limit, False)
    assert result.epochs == pytest.approx(limit.get("max_epochs", 0))
    assert result.objective == pytest.approx(SPEC.objective(result.x))
    assert result.objective <= result.history.objective.min()
    assert 0 < result.objective - SPEC.optimum <= result.gap


def test_checks_never_change_the_iterates():
    often, rarely = (
        ra.solve(PROBLEM, APPROX, tol=0, max_epochs=70, check_every=every) for every in (0.5, 35)
    )
    np.testing.assert_allclose(often.history.epochs, np.arange(141) / 2)
    np.testing.assert_array_equal(often.history.objective[::70], rarely.history.objective)
    assert (np.diff(often.history.seconds) > 0).all()


@pytest.mark.parametrize("intercept", [False, True])
def test_check_every_changes_neither_the_iterates_nor_their_epochs(intercept):
    problem = SPEC.but(intercept=intercept).problem()
    plain, often = (ra.solve(problem, check_every=every) for every in (None, 0.01))
    np.testing.assert_array_equal(often.x, plain.x)
    assert (often.epochs, often.iterations) == (pytest.approx(plain.epochs), plain.iterations)
    assert set(ra.solve(problem, check_every=7).history.objective[:2]) <= set(
        often.history.objective
    )


def test_checks_never_change_the_rounds_of_the_default():
    objectives = [ra.solve(PROBLEM, check_every=every).history.objective for every in (None, 0.3)]
    assert set(objectives[0]) <= set(objectives[1])


@METHODS
def test_atol_alone_stops_a_run(method):
    result = ra.solve(PROBLEM, method, tol=0, atol=0.1)
    assert result.converged
    assert 1e-9 < result.gap <= 0.1


@METHODS
@pytest.mark.filterwarnings("ignore::reapprox.ConvergenceWarning")
def test_a_run_with_no_tolerance_and_no_limit_ends(method):
    spec = random_spec(1, l1=1e-3)
    result = ra.solve(spec.problem(), method, tol=0)
    assert result.status in ("converged", "stalled")
    assert result.gap < 1e-11 * result.objective


def test_a_run_that_cannot_progress_stalls():
    with pytest.warns(ra.ConvergenceWarning, match="stalled"):
        result = ra.solve(PROBLEM, ra.Approx(ra.restart.Averaged(mu=1), v=1e30))
    assert (result.status, result.converged) == ("stalled", False)


@METHODS
def test_a_callback_sees_each_check_and_can_stop_the_run(method):
    states = []
    result = ra.solve(PROBLEM, method, callback=lambda s: states.append(s) or len(states) == 3)
    assert (result.status, result.converged) == ("stopped", False)
    assert [state.gap for state in states] == result.history.gap.tolist()
    assert states[-1].objective == pytest.approx(SPEC.objective(states[-1].x))
    assert (states[-1].iterations, states[-1].epochs) == (result.iterations, result.epochs)


def test_an_exception_in_a_callback_comes_out_unchanged():
    error = LookupError("mine")

    def callback(state):
        raise error

    with pytest.raises(LookupError) as caught:
        ra.solve(PROBLEM, callback=callback)
    assert caught.value is error


@METHODS
@pytest.mark.parametrize("loss", ["logistic", "hinge"])
def test_an_optimal_start_needs_no_work(loss, method):
    problem = random_spec(2, loss=loss, l2=0.5, intercept=True).problem()
    first = ra.solve(problem, tol=1e-12)
    again = ra.solve(problem, method, x0=first)
    assert again.iterations == 0
    assert again.intercept == pytest.approx(first.intercept)


@METHODS
def test_a_start_outside_the_box_is_projected(method):
    spec = random_spec(3, lower=0.1, upper=0.4)
    x0 = np.full(12, 9.0)
    result = ra.solve(spec.problem(), method, x0=x0)
    assert result.history.objective[0] == pytest.approx(spec.objective(np.full(12, 0.4)))
    assert (x0 == 9).all()
    spec.assert_solved(result, 1e-6)


def test_a_result_is_frozen_pickles_and_prints():
    result = ra.solve(PROBLEM)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.gap = 0
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.history.gap, result.history.gap)
    assert repr(copy).startswith("Result(converged: objective ")


def test_verbose_2_lists_the_rounds(capsys):
    result = ra.solve(PROBLEM, verbose=2)
    _, *rounds = capsys.readouterr().err.partition("inner solver")[2].splitlines()
    assert [int(line.split()[0]) for line in rounds] == list(range(1, result.history.gap.size))
    assert float(rounds[-1].split()[5]) == pytest.approx(result.objective)


@pytest.mark.parametrize("l1", [1e9, 0.1], ids=["at once", "after some rounds"])
@pytest.mark.parametrize("loss", ["squared", "huber", "multinomial"])
def test_a_solve_lets_go_of_its_matrix_without_the_cycle_collector(loss, l1):
    spec = random_spec(0, loss=loss, l1=l1, intercept=True)
    A = np.asfortranarray(spec.A)
    watcher = weakref.ref(A)
    gc.disable()
    try:
        result = ra.solve(spec.problem(A))
        del A
        assert result.converged
        assert watcher() is None
    finally:
        gc.enable()


def test_zero_columns_cost_no_copy():
    A = np.asfortranarray(np.random.default_rng(0).standard_normal((5000, 100)))
    A[:, ::2] = 0
    tracemalloc.start()
    ra.Problem(A, ra.Squared(A[:, 1]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 10


def test_verbose_shows_the_gap(capsys):
    ra.solve(PROBLEM, verbose=True)
    shown = capsys.readouterr()
    assert "100%" in shown.err
    assert "gap" in shown.err
    assert shown.out == ""


@pytest.mark.parametrize(
    "options",
    [
        {"tol": -1},
        {"tol": np.nan},
        {"atol": "0"},
        {"x0": [1, 2]},
        {"x0": np.full(400, np.inf)},
        {"max_epochs": -1},
        {"max_time": -1},
        {"threads": 0},
        {"seed": 0.5},
        {"check_every": 0},
        {"callback": 3},
        {"method": "approx"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must"):
        ra.solve(PROBLEM, **options)


@pytest.mark.parametrize(
    ("changes", "choices"),
    [
        ({"l1": 1.0}, ["the primal, on sparse columns", "as it stands", "Newton model|scaled"]),
        ({"l2": 1.0, "intercept": True}, ["the primal", "rounds on the dual", "scaled|corrected"]),
        ({"loss": "hinge", "l2": 1.0}, ["the dual", "rounds on the dual", "the method's own"]),
        ({"loss": "hinge", "l1": 1.0}, ["the primal", "augmented Lagrangian", "scaled|corrected"]),
    ],
)
def test_verbose_2_names_each_choice(changes, choices, capsys):
    ra.solve(random_spec(0, 24, 210, storage="csc", **changes).problem(), verbose=2)
    printed = capsys.readouterr().err
    for subject, choice in zip(["problem", "route", "dual point"], choices, strict=True):
        assert re.search(f"^{subject}: .*({choice})", printed, re.MULTILINE)
