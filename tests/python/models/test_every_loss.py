"""Each loss against CVXPY, with weights and an offset."""

import warnings

import dask.array as da
import numpy as np
import pytest

import reapprox as ra
from reapprox.restart import StepNorm
from reference import EVERY_LOSS, MODELS, NONSMOOTH, UNBOUNDED, Half, random_spec

ROWS = 60
WEIGHTS = np.arange(ROWS) % 4 * 0.7
PENALTIES = {
    "none": {},
    "l1": {"l1": 1.0},
    "l2": {"l2": 0.5},
    "bounded groups": {"groups": [0, 1, 0, 2, 1], "strength": 1.0, "lower": 0, "upper": 0.3},
}


def spec_of(loss, **options):
    spec = random_spec(1, ROWS, 5, loss, weights=WEIGHTS, intercept=loss != "cox", **options)
    return spec.but(offset=np.random.default_rng(0).uniform(-1, 2, (ROWS, *spec.shape[1:])))


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", EVERY_LOSS)
def test_it_matches_cvxpy_and_its_gap_is_a_bound_at_early_points(loss, penalty):
    spec, rng = spec_of(loss, **PENALTIES[penalty]), np.random.default_rng(1)
    problem = spec.problem()
    result = ra.solve(problem, tol=1e-9)
    spec.assert_solved(result, 1e-9)
    for size in np.geomspace(1e-4, 3, 8):
        x = np.clip(result.x + size * rng.standard_normal(spec.shape), spec.lower, spec.upper)
        intercept = result.intercept + size * spec.intercept
        objective = spec.objective(x, intercept)
        assert problem.objective(x, intercept) == pytest.approx(objective, rel=1e-11)
        assert objective - spec.optimum - 1e-9 <= problem.gap(x, intercept) <= objective * 1.0001


@pytest.mark.parametrize("loss", EVERY_LOSS)
def test_the_other_methods_heed_the_offset(loss):
    spec = spec_of(loss, l2=2.0)
    methods = [ra.Fista(ra.restart.FunctionValue())]
    methods += [] if loss in UNBOUNDED else [ra.Approx(StepNorm()), ra.CoordinateDescent()]
    for method in methods:
        spec.assert_solved(ra.solve(spec.problem(), method, tol=1e-7), 1e-7)


@pytest.mark.parametrize("loss", EVERY_LOSS)
def test_a_path_starts_at_zero_and_its_points_are_solved(loss):
    spec = spec_of(loss, l1=1.0)
    path = ra.path(spec.problem(), count=8, ratio=0.05, tol=1e-8)
    assert np.abs(path.x[0]).max() < 1e-6 < np.abs(path.x[1]).max()
    assert spec.problem().l1_max() == pytest.approx(path.strengths[0], rel=1e-6)
    spec.but(l1=path.strengths[5]).assert_solved(path[5], 1e-8)
    predictions = spec.A @ path[5].x + path[5].intercept + spec.shifts
    np.testing.assert_allclose(path.predict(spec.A, spec.offset)[5], predictions, atol=1e-12)


@pytest.mark.parametrize("loss", [name for name in EVERY_LOSS if name != "cox"])
def test_a_fold_is_fitted_and_judged_with_its_offset(loss):
    spec, folds = spec_of(loss, l1=1.0, l2=0.5), np.arange(ROWS) % 3
    found = ra.cross_validate(spec.problem(), [3.0, 1.0], folds=folds, tol=1e-11)
    kept = spec.w * (folds != 2)
    share = kept.sum() / spec.w.sum()
    fitted = ra.solve(spec.but(weights=kept, l1=share, l2=share / 2).problem(), tol=1e-11)
    held_out = spec.but(weights=spec.w - kept, l1=0.0, l2=0.0)
    deviance = 2 * held_out.objective(fitted.x, fitted.intercept) / held_out.w.sum()
    assert found.errors[2, 1] == pytest.approx(deviance, rel=1e-4)


@pytest.mark.parametrize("loss", [name for name in EVERY_LOSS if name != "cox"])
def test_it_is_solved_on_dask(loss):
    spec, tol = spec_of(loss, l1=1.0, l2=0.2), 1e-4 if loss in NONSMOOTH else 1e-8
    lazy = spec.but(offset=da.from_array(spec.offset, 25))
    problem = lazy.problem(da.from_array(spec.A, ((1, 39, 20), -1)))  # one block has no weight
    spec.assert_solved(ra.solve(problem, tol=tol, threads=1), tol)


def test_folds_on_dask_heed_the_offset():
    spec, options = spec_of("tweedie", l1=1.0), {"folds": np.arange(ROWS) % 2, "tol": 1e-10}
    here = ra.cross_validate(spec.problem(), [2.0], **options)
    there = ra.cross_validate(spec.problem(da.from_array(spec.A, (40, -1))), [2.0], **options)
    np.testing.assert_allclose(there.errors, here.errors, rtol=1e-4)


@pytest.mark.parametrize("loss", MODELS)
def test_weights_are_repeated_rows_and_sparse_is_dense(loss):
    counts = 1 + np.arange(ROWS) % 3
    spec = spec_of(loss, l1=0.5).but(weights=counts)
    wanted = ra.solve(spec.problem(), tol=1e-10).objective
    other = spec.but(storage="csr")
    if loss != "cox":  # to which repeated rows are ties
        rows = np.arange(ROWS).repeat(counts)
        other = other.but(A=spec.A[rows], y=spec.y[rows], offset=spec.offset[rows], weights=None)
    assert ra.solve(other.problem(), tol=1e-10).objective == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("factor", [1e-9, 1e12])
@pytest.mark.parametrize("penalty", [{}, {"l1": 1.0}, {"l2": 1.0}])
def test_quantiles_follow_the_scale_of_the_targets(factor, penalty):
    spec = random_spec(2, 200, 4, "quantile", intercept=True, **penalty)
    scaled = spec.but(y=factor * (spec.y + 1e3), l2=spec.l2 / factor)
    result = ra.solve(scaled.problem(), tol=1e-7)
    assert result.objective == pytest.approx(factor * spec.optimum, rel=2e-7)


@pytest.mark.parametrize("loss", [ra.Quantile, ra.EpsilonInsensitive, ra.Gamma, ra.Tweedie])
@pytest.mark.parametrize("slope", [0.0, 0.7])
def test_an_exact_fit_converges(loss, slope):
    A = np.random.default_rng(0).standard_normal((50, 2))
    p = 3 + slope * A[:, 0]
    y = np.exp(p) if loss in (ra.Gamma, ra.Tweedie) else p
    result = ra.solve(ra.Problem(A, loss(y), intercept=True))
    np.testing.assert_allclose([*result.x, result.intercept], [slope, 0, 3], atol=1e-8)


@pytest.mark.parametrize(
    ("loss", "near"),
    [
        (lambda y: ra.Tweedie(y, power=1 + 1e-12), ra.Poisson),
        (lambda y: ra.NegativeBinomial(y, dispersion=1e-13), ra.Poisson),
        (lambda y: ra.Tweedie(y + 1, power=2 - 1e-12), lambda y: ra.Gamma(y + 1)),
        (lambda y: ra.Tweedie(y + 1, power=2), lambda y: ra.Gamma(y + 1)),
        (lambda y: ra.Binomial(y > 0), lambda y: ra.Logistic(y > 0)),
    ],
)
def test_a_loss_tends_to_its_limit_without_losing_digits(loss, near):
    spec = random_spec(3, ROWS, 5, "poisson")
    ours, theirs = (
        ra.solve(ra.Problem(spec.A, each(spec.y), ra.Penalty(l1=1), intercept=True), tol=1e-11)
        for each in (loss, near)
    )
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-10)


@pytest.mark.parametrize("loss", ["tweedie", "binomial", "negative binomial"])
def test_a_level_of_zeros_has_no_minimiser(loss):
    spec = random_spec(4, ROWS, 2, loss, intercept=True)
    level = (spec.y == 0) & (np.arange(ROWS) < 30)
    with pytest.warns(ra.ConvergenceWarning, match="separable from the others by column 2"):
        result = ra.solve(spec.but(A=np.column_stack([spec.A, level])).problem())
    assert result.status == "no_minimiser"


@pytest.mark.parametrize("cell", [-999999999, 1e20])
@pytest.mark.parametrize("loss", ["gamma", "tweedie", "binomial", "negative binomial", "quantile"])
def test_a_huge_cell_never_gives_a_false_claim(loss, cell):
    spec = random_spec(5, ROWS, 2, loss, density=1.0, l2=1.0, intercept=True)
    A, row = spec.A.copy(), spec.y.argmin()
    A[row, 0] = cell
    spec, others = spec.but(A=A), spec.but(weights=1.0 * (np.arange(ROWS) != row))
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        result = ra.solve(spec.problem())
    for rival in (others, others.but(lower=[0, -9], upper=[0, 9])):
        found = ra.solve(rival.problem())
        with np.errstate(over="ignore", invalid="ignore"):
            assert (
                not spec.objective(found.x, found.intercept) < result.objective - result.gap - 1e-9
            )


def test_an_own_loss_heeds_the_offset():
    spec = spec_of("squared", l1=1.0)
    problem = ra.Problem(
        spec.A, Half(spec.y, spec.w), spec.penalty(), intercept=True, offset=spec.offset
    )
    for method in (None, ra.Approx(StepNorm())):
        spec.assert_solved(ra.solve(problem, method), 1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ra.Gamma([1, 0, 2]), r"positive under Gamma .*Tweedie.* y\[1\] is 0"),
        (lambda: ra.Tweedie([1, 0], power=2), r"y\[1\] is 0"),
        (lambda: ra.Tweedie([1, -1]), r"y\[1\] is -1"),
        (lambda: ra.Tweedie([1, 2], power=3), r"power must be in \[1, 2\]"),
        (lambda: ra.Binomial([0.5, 3]), r"divide by the trials.* y\[1\] is 3"),
        (lambda: ra.NegativeBinomial([1, -2]), r"y\[1\] is -2"),
        (lambda: ra.NegativeBinomial([1, 2], dispersion=0), "use Poisson"),
        (lambda: ra.Quantile([1, 2], q=1), "strictly between"),
        (lambda: ra.EpsilonInsensitive([1, 2], epsilon=-1), "epsilon must be in"),
        (lambda: ra.Squared([[1, 2], [np.nan, 1]]), "NaN"),
        (lambda: ra.Problem(np.eye(2), ra.Binomial([1, 1]), intercept=True), "y is 1 in every row"),
        (lambda: ra.Problem(np.eye(2), ra.Poisson([1, 1]), offset=[0]), "offset must have 2"),
        (
            lambda: ra.Problem(np.eye(2), ra.Cox([1, 2], [1, 1]), offset=np.eye(2)),
            "one value a row",
        ),
        (
            lambda: ra.Problem(np.eye(2), ra.Poisson([1, 1]), offset=[0, -np.inf]),
            r"offset\[1\] is -inf",
        ),
    ],
)
def test_bad_input_is_refused_with_its_row(make, message):
    with pytest.raises(ValueError, match=message):
        make()
