"""Jobs of every kind that the default method meets, on which its routes and constants are judged.

Each gives its objectives and gaps. The library is deterministic, so a change that leaves those
bits alone has not touched the job.
"""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import reapprox as ra
from bench import data
from bench.cases import CASES
from bench.peers import constrained
from bench.peers.tariff import FORMULA
from reapprox import estimators
from reapprox._tuning import tuned

PATIENCE = 10.0  # seconds, for one solve
_CLEARLY_SLOWER = 10  # a ratio that needs no second run
# Real text has nearly equal columns, which the generated text lacks.
_ON_PUBLIC_DATA = ("logistic-news20-1e-3", "enet-news20-1e-3", "svm-news20-1")

Job = Callable[[], list[float]]


class Outcome(NamedTuple):
    seconds: float
    bits: list[float]
    has_converged: bool


def run(job: Job) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.perf_counter()
        bits = job()
    return Outcome(time.perf_counter() - started, bits, not caught)


def slowdowns(changes: dict[str, float], repeats: int) -> dict[str, float]:
    """For each job that some changes of the tuning touch, its time with them over that without.

    It is inf if the job then warns. The two alternate, so that a drift of the machine cancels.
    """
    found = {}
    for name, job in jobs().items():
        with tuned(**changes):
            first = run(job)
        if first.bits == _usual(name).bits:
            continue
        changed, usual = [first.seconds], []
        for _ in range(repeats):
            usual.append(run(job).seconds)
            if first.seconds < _CLEARLY_SLOWER * min(usual):
                with tuned(**changes):
                    changed.append(run(job).seconds)
        found[name] = min(changed) / min(usual) if first.has_converged else math.inf
    return found


@cache
def _usual(name: str) -> Outcome:
    return run(jobs()[name])


def _solve(state: Callable[[], ra.Problem], threads: int = 1) -> list[float]:
    result = ra.solve(state(), threads=threads, max_time=PATIENCE)
    return [result.objective, result.gap]


def _solve_batch(state: Callable[[], ra.Problem]) -> list[float]:
    """A time limit would make it keep dual points, for which a second route follows the first."""
    result = ra.solve(state(), threads=1)
    return [result.objective, result.gap]


def _path(state: Callable[[], ra.Problem], **options: Any) -> list[float]:
    path = ra.path(state(), threads=1, max_time=PATIENCE, **options)
    return [number for each in path for number in (each.objective, each.gap)]


def _validate(state: Callable[[], ra.Problem]) -> list[float]:
    found = ra.cross_validate(state(), folds=5, count=30, threads=1, max_time=PATIENCE)
    return [each.objective for each in found.path] + found.mean.tolist()


def _against_the_rest(A: Any, y: np.ndarray) -> list[float]:
    return estimators.LinearSVC(C=0.1).fit(A, y).intercept_.tolist()


def _fit(estimator: Any, X: Any, y: np.ndarray) -> Job:
    return lambda: estimator.fit(X, y).coef_.ravel()[:50].tolist()


def _on_frames() -> dict[str, Job]:
    """Tables of categories, as estimators get them."""
    import pandas as pd

    rng, rows, found = np.random.default_rng(6), 200_000, {}
    workers = np.arange(rows) // 8
    stays = np.cumsum((rng.random(rows) < 0.1) | (np.arange(rows) % 8 == 0))  # few change firms
    tables = {
        "tariff": [rng.integers(count, size=rows) for count in (3, 6, 12, 20, 25, 60)],
        "panel": [workers, rng.integers(2_000, size=rows + 1)[stays], np.arange(rows) % 8],
    }
    for name, codes in tables.items():
        frame = pd.DataFrame({f"f{k}": pd.Categorical(own) for k, own in enumerate(codes)})
        frame["x"] = rng.standard_normal(rows)
        effects = frame.x / 3 + sum(rng.standard_normal(own.max() + 1)[own] / 4 for own in codes)
        counts, poisson = 1 + rng.poisson(np.exp(effects)), estimators.PoissonRegressor(alpha=0)
        found[f"Poisson, {name}"] = _fit(poisson, frame, counts)
        found[f"least squares, {name}"] = _fit(estimators.LinearRegression(), frame, counts)
        costs = rng.gamma(2, np.exp(effects) / 2)
        found[f"Gamma, {name}"] = _fit(estimators.GammaRegressor(alpha=0), frame, costs)
    return found


def _leave_rows_out(A: Any, count: int) -> Job:
    targets, alphas = _targets(A, count), np.geomspace(0.1, 1e4, 15)
    ridge = estimators.RidgeCV(alphas, alpha_per_target=True)
    return lambda: ridge.fit(A, targets).best_score_.tolist()


def _problem(A: Any, loss: Any, share: float = 0.0, l2: float = 0.0, **options: Any) -> Any:
    """With l1 as a share of the least that gives all zeros."""
    l1 = share and share * ra.Problem(A, loss, ra.Penalty(l1=1), **options).l1_max()
    return partial(ra.Problem, A, loss, ra.Penalty(l1=l1, l2=l2), **options)


def _grouped(A: Any, loss: Any, size: int, share: float) -> Any:
    groups = np.arange(A.shape[1]) // size
    most = ra.path(ra.Problem(A, loss, ra.GroupPenalty(groups, 1)), count=1).strengths[0]
    return partial(ra.Problem, A, loss, ra.GroupPenalty(groups, share * most))


def _classes(A: Any, count: int) -> np.ndarray:
    rng = np.random.default_rng(3)
    scores = A @ rng.standard_normal((A.shape[1], count))
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    return (2 * scores + rng.gumbel(size=scores.shape)).argmax(axis=1)


def _factor(rows: int, count: int, rng: np.random.Generator) -> Any:
    return sparse.csr_matrix((np.ones(rows), rng.integers(count, size=rows), np.arange(rows + 1)))


def _hashed(A: Any, columns: int) -> Any:
    """The same columns, scattered among many empty ones."""
    entries, rng = A.tocoo(), np.random.default_rng(4)
    places = rng.choice(columns, A.shape[1], replace=False)[entries.col]
    return sparse.csc_matrix((entries.data, (entries.row, places)), (A.shape[0], columns))


def _targets(A: Any, count: int) -> np.ndarray:
    rng, shape = np.random.default_rng(8), (A.shape[1], count)
    signal = A @ (rng.standard_normal(shape) * np.where(rng.random(shape) < 0.2, 1, 0.01))
    return signal / signal.std(axis=0) + 0.3 * rng.standard_normal(signal.shape)


def _batches() -> dict[str, Job]:
    """Many problems on one matrix."""
    atoms, genes = data.correlated(64, 160, 0.7)[0], data.correlated(150, 2_000, 0.5)[0]
    table, spectra = data.correlated(2_000, 60, 0.5)[0], data.correlated(200, 15, 0.95)[0]
    words, tags = data.tagged(data.text_like(3_000, 800, 30)[0], 32)
    text, topics = data.tagged(data.text_like(4_000, 15_000, 50)[0].tocsr(), 16)
    notes, moods = data.tagged(data.text_like(500, 8_000, 40)[0].tocsr(), 96)
    signs = _targets(atoms, 400) > 0
    halves = np.random.default_rng(9).integers(2, size=(150, 64))
    subsampled = ra.Squared(_targets(genes, 1)[:, 0], weights=halves)
    fitted = {"intercept": True}

    def batch(A: Any, count: int, **terms: float) -> Any:
        return partial(ra.Problem, A, ra.Squared(_targets(A, count)), ra.Penalty(**terms), **fitted)

    solves = {
        "sparse codes": batch(atoms, 1_500, l1=4),
        "unmixing": batch(spectra, 15_000, lower=0),
        "ridge, table": batch(table, 3_000, l2=1),
        "ridge, genes": batch(genes, 600, l2=10),
        "ridge, notes": batch(notes, 200, l2=0.01),
        "least squares, genes": batch(genes[:, :400], 30),
        "least squares, repeated columns": batch(np.hstack([table, table[:, :5]]), 300),
        "l1 logistic, tags": partial(ra.Problem, words, ra.Logistic(tags), ra.Penalty(l1=1)),
        "Lasso, subsamples": partial(ra.Problem, genes, subsampled, ra.Penalty(l1=12), **fitted),
        "l1 logistic, small": partial(ra.Problem, atoms, ra.Logistic(signs), ra.Penalty(l1=3)),
        "SVM, text": _problem(text, ra.Hinge(topics), l2=1),
        "l2 squared hinge, notes": _problem(notes, ra.SquaredHinge(moods), l2=0.1, **fitted),
    }
    paths = {
        "Lasso, table": batch(table, 100, l1=1),
        "ridge, genes": batch(genes, 30, l2=1),
    }
    strengths = np.geomspace(300, 3, 20)
    return {f"batch, {name}": partial(_solve_batch, each) for name, each in solves.items()} | {
        f"batch path, {name}": partial(_path, each, strengths=strengths)
        for name, each in paths.items()
    }


def _with_rows() -> dict[str, Job]:
    """The races of `make peers` with terms on C x, at sizes that every route can take."""
    sizes = {"fused-lasso": 2_000, "trend-filter": 2_000, "monotone-tariff": 500}
    races = (replace(job, size=sizes.get(name, job.size)) for name, job in constrained.JOBS.items())
    return {job.name: partial(_solve, job.problem) for job in races}


def _with_formulas() -> dict[str, Job]:
    frame, claims, exposure = data.motor_policies(300_000)
    curves = "s(DrivAge) * VehGas + s(VehAge, k=20) + fused(BonusMalus) + Region"
    tariff = estimators.PoissonRegressor(alpha=1e-5, formula=FORMULA)
    search = partial(estimators.PathCV, alphas=np.geomspace(1e-2, 1e-4, 20), cv=2)
    amounts = np.log(frame.Density) + exposure
    bands = "increasing(cut(BonusMalus, [55, 65, 80, 100])) + fused(VehAge) + Region + VehBrand"
    risk = estimators.LogisticRegression(formula=bands)
    splines = "bs(DrivAge, df=8) * VehGas + bs(VehAge, df=6) + poly(BonusMalus, 3) + VehBrand"
    return {
        "formula, bands, search": _fit(
            search(risk, alphas=np.geomspace(100, 1, 20)), frame, claims > 0
        ),
        "formula, least squares": _fit(
            estimators.LinearRegression(formula=splines), frame, amounts
        ),
        "formula, tariff": _fit(tariff, frame, claims),
        "formula, tariff, search": _fit(search(tariff), frame, claims),
        "formula, Lasso, search": _fit(search(estimators.Lasso(formula=curves)), frame, amounts),
    }


@cache
def jobs() -> dict[str, Job]:
    text, topic = data.text_like(6_000, 20_000, 60)
    notes, tone = data.text_like(1_500, 40_000, 15, skew=0.7)
    census, income = data.census_like(20_000, 12, 10)
    wide, label = data.correlated(200, 4_000, 0.6)
    spectra, grade = data.correlated(80, 600, 0.998)
    square, sign = data.correlated(700, 700, 0.8, informative=150)
    tall, amount = data.with_response(20_000, 60)
    genes, response = data.with_response(150, 1_000)
    visits, counts = data.with_response(3_000, 80, counts=True)
    table, answer = data.correlated(20_000, 150, 0.3, informative=100)
    table, by_rows, census = np.ascontiguousarray(table), text.tocsr(), census.tocsc()
    risk = np.random.default_rng(2).exponential(np.exp(-response / 2))
    survival = ra.Cox(risk, risk < np.quantile(risk, 0.7))
    embedded = np.ascontiguousarray(data.correlated(5_000, 150, 0.9)[0], np.float32)
    probes = np.ascontiguousarray(table[:5_000])
    close, side = data.correlated(10_000, 400, 0.99, informative=100)
    survey, vote = data.correlated(20_000, 300, 0.5, informative=100)
    large, kind = data.correlated(1_500, 1_500, 0.5, informative=500)
    rng = np.random.default_rng(5)
    scores = census @ rng.standard_normal((census.shape[1], 4)) + rng.standard_normal((20_000, 4))
    levels = sparse.hstack([_factor(20_000, count, rng) for count in (1_000, 300)], "csc")
    wage = levels @ rng.standard_normal(1_300) + rng.standard_normal(20_000)
    fitted = {"intercept": True}
    solves = {
        "Lasso, text": _problem(text, ra.Squared(topic), 3e-3),
        "Lasso, wide": _problem(wide, ra.Squared(label), 1e-2),
        "Lasso, collinear": _problem(spectra, ra.Squared(grade), 1e-3, **fitted),
        "Lasso, square": _problem(square, ra.Squared(sign), 1e-2),
        "Lasso, tall": _problem(tall, ra.Squared(amount), 1e-3, **fitted),
        "l1 logistic, text": _problem(text, ra.Logistic(topic), 2e-2, **fitted),
        "l1 logistic, census": _problem(census, ra.Logistic(income), 1e-3),
        "l1 logistic, square": _problem(square, ra.Logistic(sign), 5e-2, **fitted),
        "l1 Poisson": _problem(visits, ra.Poisson(counts), 1e-2, **fitted),
        "l1 Huber": _problem(genes, ra.Huber(response), 5e-2, **fitted),
        "l1 quantile": _problem(visits, ra.Quantile(counts), 5e-2, **fitted),
        "l1 Cox": _problem(genes, survival, 0.2),
        "l1 multinomial": _problem(visits, ra.Multinomial(_classes(visits, 4)), 2e-2, **fitted),
        "group Lasso, wide": _grouped(wide, ra.Squared(label), 5, 2e-2),
        "group Lasso, collinear": _grouped(spectra, ra.Squared(grade), 10, 1e-3),
        "group logistic, census": _grouped(census, ra.Logistic(income), 10, 1e-3),
        "group Lasso, text": _grouped(text, ra.Squared(topic), 4, 2e-2),
        "group Lasso, targets": partial(
            ra.Problem,
            census,
            ra.Squared(scores),
            ra.GroupPenalty(np.arange(census.shape[1]), 2),
            **fitted,
        ),
        "l1 logistic, large": _problem(large, ra.Logistic(kind), 1e-2),
        "SVM, large": _problem(large, ra.Hinge(kind), l2=100),
        "l2 quantile, tall": _problem(30 * visits + 100, ra.Quantile(counts), l2=1, **fitted),
        "least squares, levels": _problem(levels, ra.Squared(wage), **fitted),
        "Poisson, levels": _problem(levels, ra.Poisson(np.exp(wage / 3).round() + 1), **fitted),
        "logistic, survey": _problem(np.ascontiguousarray(survey), ra.Logistic(vote), **fitted),
        "l2 logistic, collinear": _problem(close, ra.Logistic(side), l2=1e-2, **fitted),
        "l1 logistic, collinear": _problem(close, ra.Logistic(side), 1e-3, **fitted),
        "l2 Huber, wide": _problem(wide, ra.Huber(label, delta=0.1), l2=1, **fitted),
        "ridge, text": _problem(by_rows, ra.Squared(topic), l2=0.1, **fitted),
        "ridge, wide": _problem(wide, ra.Squared(label), l2=1, **fitted),
        "ridge, table": _problem(table, ra.Squared(answer), l2=1, **fitted),
        "l2 logistic, text": _problem(by_rows, ra.Logistic(topic), l2=0.1, **fitted),
        "l2 logistic, wide": _problem(wide, ra.Logistic(label), l2=1, **fitted),
        "l2 logistic, table": _problem(table, ra.Logistic(answer), l2=1, **fitted),
        "l2 squared hinge, text": _problem(by_rows, ra.SquaredHinge(topic), l2=0.1, **fitted),
        "l2 multinomial": _problem(probes, ra.Multinomial(_classes(probes, 8)), l2=1, **fitted),
        "l2 multinomial, embeddings": _problem(
            embedded, ra.Multinomial(_classes(embedded, 30)), l2=1, **fitted
        ),
        "l2 multinomial, narrow": _problem(
            tall[:, :8], ra.Multinomial(_classes(tall[:, :8], 25)), l2=1, **fitted
        ),
        "l2 multinomial, text": _problem(
            by_rows, ra.Multinomial(_classes(by_rows, 10)), l2=0.1, **fitted
        ),
        "l2 logistic, hashed": _problem(_hashed(text, 2**20).tocsr(), ra.Logistic(topic), l2=1),
        "Lasso, hashed": _problem(_hashed(notes, 2**19), ra.Squared(tone), 0.1, **fitted),
        "least squares, table": _problem(table, ra.Squared(answer), **fitted),
        "logistic, table": _problem(table, ra.Logistic(answer), **fitted),
        "logistic, census": _problem(census, ra.Logistic(income), **fitted),
        "SVM, text": _problem(by_rows, ra.Hinge(topic), l2=1),
        "SVM, tall": _problem(30 * visits + 100, ra.Hinge(counts > 1), l2=1, **fitted),
    }
    paths = {
        "path, Lasso, genes": _problem(genes, ra.Squared(response), 1, **fitted),
        "path, Lasso, tall": _problem(tall, ra.Squared(amount), 1, **fitted),
        "path, Lasso, census": _problem(census, ra.Squared(income), 1, **fitted),
        "path, Lasso, wide": _problem(wide, ra.Squared(label), 1, **fitted),
        "path, Lasso, rare words": _problem(notes, ra.Squared(tone), 1, **fitted),
        "path, logistic, genes": _problem(genes, ra.Logistic(response > 0), 1, **fitted),
        "path, logistic, wide": _problem(wide, ra.Logistic(label), 1, **fitted),
        "path, logistic, hashed": _problem(_hashed(notes, 2**19), ra.Logistic(tone), 1, **fitted),
        "path, Poisson": _problem(visits, ra.Poisson(counts), 1, **fitted),
        "path, group Lasso": _grouped(genes, ra.Squared(response), 5, 1),
    }
    found: dict[str, Job] = {name: partial(_solve, each) for name, each in solves.items()}
    found |= {name: partial(_path, each, count=40, ratio=3e-2) for name, each in paths.items()}
    if data.folder() is not None:
        found |= {name: partial(_solve, CASES[name].problem) for name in _ON_PUBLIC_DATA}
    found |= _batches() | _on_frames() | _with_rows() | _with_formulas()
    return found | {
        "Lasso, text, two threads": partial(_solve, solves["Lasso, text"], 2),
        "l2 logistic, table, two threads": partial(_solve, solves["l2 logistic, table"], 2),
        "folds, Lasso, tall": partial(_validate, paths["path, Lasso, tall"]),
        "RidgeCV, square": _leave_rows_out(data.correlated(1_000, 500, 0.5)[0], 2_000),
        "RidgeCV, tall": _leave_rows_out(data.correlated(5_000, 300, 0.8)[0], 200),
        "LinearRegression, genes": _fit(estimators.LinearRegression(), genes, response),
        "LinearRegression, text": _fit(estimators.LinearRegression(), notes[:2_000], tone[:2_000]),
        "Ridge, genes": _fit(estimators.Ridge(), genes[:, :500], response),
        "Ridge, spectra": _fit(estimators.Ridge(), spectra, grade),
        "against the rest, census": partial(_against_the_rest, census, _classes(census, 8)),
    }
