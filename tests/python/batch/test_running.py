"""What a batch refuses, how it fails, and what it costs."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import reapprox as ra
from many import targets

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((30, 4)), RNG.standard_normal((30, 3))
ONES = np.ones((30, 3))


def spoilt(table, value, row=5, column=2):
    table = np.array(table, dtype=float)
    table[row, column] = value
    return table


REFUSED = {
    "weights has 2": lambda: ra.Problem(A, ra.Squared(B, weights=ONES[:, :2])),
    "b has 3, and offset has 2": lambda: ra.Problem(A, ra.Huber(B), offset=ONES[:, :2]),
    "b has 3, and l1 has 2": lambda: ra.Problem(A, ra.Squared(B), ra.Penalty(l1=[[1, 2]])),
    r"l2 must have the shape \(1, 3\) or \(4, 3\)": lambda: ra.Problem(
        A, ra.Squared(B), ra.Penalty(l2=np.ones((2, 3)))
    ),
    "one value for each of the 4 columns": lambda: ra.Problem(
        A, ra.Squared(B), ra.Penalty(l1=[1, 2, 3])
    ),
    "A has 30 rows, but the loss has 29": lambda: ra.Problem(A, ra.Squared(B[1:])),
    "weights must have 30 rows": lambda: ra.Squared(B, weights=ONES[1:]),
    "offset must have 30 rows": lambda: ra.Problem(A, ra.Squared(B), offset=ONES[1:]),
    r"column 2 of b: .* b\[5\] is NaN": lambda: ra.Squared(spoilt(B, np.nan)),
    r"column 2 of y: .* y\[5\] is 0.5": lambda: ra.Logistic(spoilt(B > 0, 0.5)),
    r"column 2 of y: .* y\[5\] is -1": lambda: ra.Poisson(spoilt(ONES, -1)),
    r"column 2 of weights: .* is -1": lambda: ra.Squared(B, weights=spoilt(ONES, -1)),
    r"column 2 of offset: .* infinity": lambda: ra.Problem(
        A, ra.Squared(B), offset=spoilt(B, np.inf)
    ),
    "column 2 of l1: l1 must be non-negative": lambda: ra.Penalty(l1=spoilt(ONES, -1)),
    "at most upper": lambda: ra.Penalty(lower=[[0, 2]], upper=1),
    "lower has the shape": lambda: ra.Penalty(lower=[[0, 0]], upper=[[1, 1, 1]]),
    "all weights are zero in column 1": lambda: ra.Squared(B, weights=ONES * [1, 0, 1]),
    "in problem 1: y has a single class": lambda: ra.Problem(
        A, ra.Logistic((B > 0) * [1, 0, 1]), intercept=True
    ),
    "in problem 2: y is 0 in every row": lambda: ra.Problem(
        A, ra.Poisson(B[:, 0] > 0, weights=spoilt(ONES, B[:, 0] < 0, slice(None))), intercept=True
    ),
    "holds column 1 at 0, outside its bounds": lambda: ra.Problem(
        A, ra.Squared(B), ra.Penalty(l1=spoilt(ONES[:4], np.inf, 1), lower=1)
    ),
    "y must be a non-empty vector": lambda: ra.Multinomial(1 * (B > 0)),
    "not under Multinomial": lambda: ra.Problem(
        A, ra.Multinomial(np.arange(30) % 3), ra.Penalty(l1=[[1, 2, 3]])
    ),
    "only a Problem takes": lambda: ra.Quadratic(np.eye(2), [1, 1], ra.Penalty(l1=[[1, 2]])),
    "one weight a row": lambda: ra.Problem(
        A, ra.Squared(B, weights=ONES), ra.GroupPenalty(range(4), 1)
    ),
    r"x0 must have the shape \(4, 3\)": lambda: ra.solve(
        ra.Problem(A, ra.Squared(B)), x0=np.zeros(4)
    ),
    "in problem 1: the loss overflows": lambda: ra.solve(
        ra.Problem(A, ra.Squared(B * [1, 1e200, 1]))
    ),
    "in problem 2: the loss underflows": lambda: ra.solve(
        ra.Problem(A, ra.Squared(B * [1, 1, 1e-200]), ra.Penalty(lower=0))
    ),
}


@pytest.mark.parametrize("kept", [0, 1e9])
@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_by_its_place(message, kept, tune):
    tune(kept_duals=kept)
    with pytest.raises(ValueError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        np.float32,
        np.int8,
        lambda Y: Y[::-1][::-1, :],
        lambda Y: Y.repeat(2, 1)[:, ::2],
    ],
)
def test_a_table_may_have_any_type_and_layout(convert, tune):
    tune(kept_duals=0)
    Y = np.round(3 * B)
    result = ra.solve(ra.Problem(A, ra.Squared(convert(Y))))
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, Y, rcond=None)[0], atol=1e-12)


def test_each_column_of_labels_may_have_its_own_convention():
    mixed = np.where(B > 0, 1, [0, -1, 0])
    ours, plain = (
        ra.solve(ra.Problem(A, ra.Logistic(Y), ra.Penalty(l2=1))) for Y in (mixed, B > 0)
    )
    np.testing.assert_array_equal(ours.x, plain.x)


def test_one_warning_counts_and_names_the_problems_that_fail():
    labels = RNG.random((30, 6)) < 0.5
    labels[:, 1], labels[:, 4] = A[:, 0] > 0, A[:, 1] > 0
    with pytest.warns(ra.ConvergenceWarning, match=r"2 of 6 problems failed \(1, 4\)") as caught:
        result = ra.solve(ra.Problem(A, ra.Logistic(labels)))
    assert len(caught) == 1
    assert (result.status, result.converged) == ("no_minimiser", False)
    assert (result.gaps <= 1e-6 * result.objectives)[[0, 2, 3, 5]].all()


def test_a_level_without_counts_in_one_problem_is_found():
    levels = np.eye(3)[np.arange(30) % 3]
    counts = RNG.poisson(3, (30, 4))
    counts[::3, 2] = 0
    with pytest.warns(ra.ConvergenceWarning, match=r"1 of 4 problems failed \(2\)"):
        assert ra.solve(ra.Problem(levels, ra.Poisson(counts))).status == "no_minimiser"


@pytest.mark.parametrize("limit", [{"max_time": 0}, {"max_epochs": 0}, {"max_epochs": 2}], ids=str)
@pytest.mark.parametrize("loss", ["squared", "logistic", "hinge"])
def test_a_limit_leaves_every_problem_a_true_gap(loss, limit, tune):
    tune(kept_duals=0)
    terms = {"l2": 0.1} if loss == "hinge" else {"l1": 0.01}
    many = targets(
        loss, 5, rows=30, columns=40, density=0.3, storage="csr", intercept=True, **terms
    )
    with pytest.warns(ra.ConvergenceWarning, match="5 problems failed"):
        result = ra.solve(many.problem(), tol=1e-12, **limit)
    assert result.status == next(iter(limit))
    assert result.epochs <= limit.get("max_epochs", np.inf)
    for k, spec in enumerate(many.specs):
        assert result.objectives[k] == pytest.approx(
            spec.objective(result.x[:, k], result.intercept[k])
        )
        assert result.objectives[k] - result.gaps[k] <= spec.optimum + 1e-9


def test_a_callback_sees_all_the_problems_and_may_stop_them(tune):
    tune(block_entries=1, least_block=2, dense_block=2)
    problem, seen = targets("logistic", 6, l1=0.1).problem(), []
    result = ra.solve(problem, callback=lambda state: bool(seen.append(state) or state.objective))
    (state,) = seen
    assert result.status == "stopped"
    assert state.x.any(axis=0).tolist() == [True] * 2 + [False] * 4
    assert result.objective == pytest.approx(state.objective)


@pytest.mark.parametrize("loss", ["squared", "poisson", "hinge"])
def test_an_earlier_result_is_a_start(loss):
    problem = targets(loss, 4, l2=1.0, intercept=True).problem()
    first = ra.solve(problem, tol=1e-9)
    again = ra.solve(problem, x0=first)
    assert again.objectives == pytest.approx(first.objectives, rel=1e-6)
    assert again.epochs <= 1.2


def test_the_bar_counts_the_problems(capsys):
    ra.solve(targets("squared", 7, l1=1.0).problem(), verbose=True)
    assert "7/7" in capsys.readouterr().err


def test_a_result_pickles_whole(tune):
    tune(kept_duals=0)
    result = ra.solve(targets("squared", 3, l1=1.0).problem())
    copy = pickle.loads(stored := pickle.dumps(result))
    assert b"reapprox._" not in stored
    for name in ("x", "objectives", "gaps", "dual"):
        np.testing.assert_array_equal(getattr(copy, name), getattr(result, name))


def test_one_problem_has_one_entry():
    result = ra.solve(ra.Problem(A, ra.Squared(B[:, :1]), ra.Penalty(l1=[[1.0]])))
    assert result.x.shape == (4,)
    assert (result.objectives.tolist(), result.gaps.tolist()) == ([result.objective], [result.gap])


def test_dual_points_that_were_put_off_notice_changed_targets(tune):
    tune(kept_duals=0)
    result = ra.solve(ra.Problem(A, ra.Squared(borrowed := B.copy())))
    borrowed *= 2
    with pytest.raises(ValueError, match="has changed since it was solved"):
        _ = result.dual


def calls_of_python(solve):
    count = 0

    def tally(*_):
        nonlocal count
        count += 1

    sys.setprofile(tally)
    try:
        solve()
    finally:
        sys.setprofile(None)
    return count


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson", "huber"])
def test_python_does_not_run_for_each_problem(loss):
    def calls(count):
        Y = targets(loss, count, columns=4).given("y")
        make = {
            "squared": ra.Squared,
            "logistic": ra.Logistic,
            "poisson": ra.Poisson,
            "huber": ra.Huber,
        }
        penalty = ra.Penalty(l1=np.linspace(0.5, 1, count)[None])
        A = targets(loss, 1, columns=4).specs[0].A
        return calls_of_python(
            lambda: ra.solve(ra.Problem(A, make[loss](Y), penalty, intercept=True), threads=1)
        )

    assert calls(2200) - calls(200) < 2000 * 5  # a single solve makes thousands


def test_tables_are_read_in_blocks_and_never_copied():
    rng = np.random.default_rng(0)
    A, B = rng.random((2000, 5)), rng.random((2000, 2000))
    tracemalloc.start()
    try:
        for loss in (ra.Squared(B), ra.Huber(B[:, :1000])):
            assert ra.solve(
                ra.Problem(A, loss, ra.Penalty(l1=1), intercept=True), threads=1
            ).converged
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < B.nbytes / 4


INTERRUPTED = """
import os, signal, sys, threading, time
import numpy as np
import reapprox as ra

rng = np.random.default_rng(0)
A = rng.standard_normal((600, 500)) + 3 * rng.standard_normal((600, 1))
Y = rng.random((600, 20000)) < 0.5
problem = ra.Problem(A, getattr(ra, sys.argv[1])(Y), ra.Penalty(l1=0.01))
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    ra.solve(problem, threads=int(sys.argv[2]))
except KeyboardInterrupt:
    print("interrupted", threading.active_count() <= 2)
"""


@pytest.mark.parametrize(("loss", "threads"), [("Squared", "1"), ("Logistic", "2")])
def test_ctrl_c_ends_a_batch_that_would_take_minutes(loss, threads):
    command = [sys.executable, "-c", INTERRUPTED, loss, threads]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=40, check=True)
    assert ran.stdout == "interrupted True\n"


def test_a_time_limit_leaves_the_dual_points_of_least_squares_for_later(tune, capsys):
    tune(kept_duals=0)
    result = ra.solve(ra.Problem(A, ra.Squared(B), ra.Penalty(l2=1)), max_time=60, verbose=2)
    assert capsys.readouterr().err.count("route: ") == 1
    np.testing.assert_allclose(result.dual, A @ result.x - B, atol=1e-12)
