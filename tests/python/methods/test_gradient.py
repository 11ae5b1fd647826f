import math

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import reapprox as ra
from reapprox.restart import AtX, AtZ, Averaged, Bounded, FunctionValue, Mixed, StepNorm, Variable
from reference import LOSSES, drawn_spec, random_spec

RULES = [
    Averaged(mu=1e-2),
    Mixed(mu=1e-2),
    AtX(mu=1e-2),
    AtZ(40, conditional=False),
    Bounded(AtZ(5), 1, 300),
    Bounded(FunctionValue(), 5, 100),
    StepNorm(),
    Variable(),
]
METHODS = [
    *(kind(rule) for kind in (ra.Fista, ra.Apg) for rule in RULES),
    ra.Fista(FunctionValue()),
    ra.Fista(AtZ()),
    ra.Ista(),
    ra.FistaMu(1e-2),
    ra.ApgMu(1e-2),
    ra.DualApg(),
]
SPEC = random_spec(0, loss="logistic", l1=0.3, l2=0.01, lower=-0.4)


def iterates(problem, method, steps, **options):
    seen = []
    limits = {"tol": 0, "max_epochs": steps, "check_every": 1}
    ra.solve(problem, method, callback=lambda s: seen.append(s.x), **limits | options)
    return np.array(seen[-steps:])


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_every_method_and_rule_reaches_the_optimum(method):
    spec = SPEC.but(intercept=True)
    result = ra.solve(spec.problem(), method, tol=1e-9)
    spec.assert_solved(result, 1e-9)
    np.testing.assert_array_equal(result.x == 0, ra.solve(spec.problem(), tol=1e-12).x == 0)


@pytest.mark.parametrize("loss", LOSSES)
def test_optima_match_cvxpy(loss):
    # Fixed seeds, as a rare, nearly separable draw takes a full-gradient method minutes.
    for seed, method in enumerate(3 * METHODS[: 2 * len(RULES)]):
        spec = drawn_spec(loss, seed)
        spec.assert_solved(ra.solve(spec.problem(), method, tol=1e-7), 1e-7)


@pytest.mark.parametrize(
    ("seed", "method"), [(32, ra.Fista(Averaged(mu=1e-2))), (185, ra.Apg(StepNorm()))], ids=repr
)
def test_the_intercept_of_an_svm_does_not_swing(seed, method):
    spec = drawn_spec("hinge", seed)
    assert spec.intercept
    spec.assert_solved(ra.solve(spec.problem(), method, tol=1e-7), 1e-7)


def test_fista_equals_beck_and_teboulles_form():
    v = SPEC.problem().eso(12)
    x = y = np.zeros(12)
    t, expected = 1.0, []
    for _ in range(30):
        new_x, new_t = SPEC.prox(y - SPEC.gradient(y) / v, v), (1 + math.sqrt(1 + 4 * t * t)) / 2
        x, y, t = new_x, new_x + (t - 1) / new_t * (new_x - x), new_t
        expected.append(x)
    np.testing.assert_allclose(iterates(SPEC.problem(), ra.Fista(), 30), expected, atol=1e-13)


@pytest.mark.parametrize(
    "rule", [None, Averaged(period=7, sigma=0.3), AtX(period=7), StepNorm(5), Variable(3)]
)
def test_approx_with_tau_n_is_apg(rule):
    approx = iterates(SPEC.problem(), ra.Approx(rule, tau=12), 40)
    apg = iterates(SPEC.problem(), ra.Apg(rule), 40)
    # A pause after APPROX's last step of a period shows the restart point; APG reports before it.
    restarts = ra.solve(SPEC.problem(), ra.Apg(rule), tol=0, max_epochs=40).restarts
    inside = ~np.isin(np.arange(1, 41), restarts)
    assert (rule is None) == inside.all()
    np.testing.assert_allclose(approx[inside], apg[inside], atol=1e-12)


def test_a_rule_of_ones_own_sees_each_step():
    class EveryFive:
        def due(self, step):
            seen.append((step.k, step.restarts, step.objective, step.previous_objective))
            return step.k == 5

        def point(self, step):
            return 0.25 * step.x + 0.75 * step.average

    seen = []
    own = iterates(SPEC.problem(), ra.Fista(EveryFive()), 12)
    built_in = iterates(SPEC.problem(), ra.Fista(Averaged(period=5, sigma=0.25)), 12)
    np.testing.assert_allclose(own, built_in, atol=1e-13)
    steps, restarts, objectives, previous = np.transpose(seen)
    assert (5 * restarts + steps).tolist() == list(range(1, 13))
    np.testing.assert_allclose(objectives, [SPEC.objective(x) for x in own])
    np.testing.assert_allclose(previous[:5], [SPEC.objective(np.zeros(12)), *objectives[:4]])


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_step_takes_one_product_each_way_objective_included(method):
    spec, products, counts = random_spec(1, 60, 50, l1=0.01), np.zeros(2), []

    def counted(index, matrix):
        return lambda vector: (np.add.at(products, index, 1), matrix @ vector)[1]

    def callback(state):
        assert state.objective > 0
        counts.append(products.copy())

    A = LinearOperator(spec.A.shape, counted(0, spec.A), counted(1, spec.A.T), dtype=float)
    ra.solve(spec.problem(A), method, tol=0, max_epochs=61, check_every=99, callback=callback)
    assert len(counts) == 61
    assert (np.diff(counts[:-1], axis=0) <= (2 if isinstance(method, ra.DualApg) else 1)).all()


@pytest.mark.parametrize("columns", [12, 150])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_an_operator_gives_the_matrixs_optimum(loss, intercept, columns):
    spec = random_spec(
        2, 80, columns, loss, l1=1.0, intercept=intercept, weights=np.arange(80.0) / 40
    )
    spec.assert_solved(ra.solve(spec.problem(aslinearoperator(spec.A)), tol=1e-8), 1e-8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda A: ra.solve(SPEC.problem(A), ra.Approx()), "Approx needs the columns.*Fista"),
        (lambda A: ra.solve(SPEC.problem(A), ra.WorkingSet()), "WorkingSet needs the columns"),
        (lambda A: SPEC.but(standardize=True).problem(A), "standardize needs a stored matrix"),
        (lambda A: SPEC.problem(A * np.nan), "must be finite"),
        (lambda A: ra.solve(SPEC.problem(LinearOperator(A.shape, A.matvec))), "define rmatvec"),
        (lambda A: ra.solve(random_spec(3).problem(), ra.Fista(v=1e-3)), "diverged"),
        (lambda A: ra.FistaMu(2), "mu must be in"),
        (lambda A: ra.Fista("often"), "restart must be a rule"),
        (lambda A: Bounded(StepNorm(), 5, 4), "longest must be in"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(aslinearoperator(SPEC.A))


@pytest.mark.parametrize("seed", range(6))
def test_backtracking_survives_an_exact_fit(seed):
    rng = np.random.default_rng(seed)
    A, counts = rng.normal(size=(5, 40)), rng.poisson(400, 5)
    result = ra.solve(ra.Problem(A, ra.Poisson(counts), intercept=True), ra.Fista(FunctionValue()))
    assert result.converged
    np.testing.assert_allclose(np.exp(A @ result.x + result.intercept), counts)
