"""Each estimator's documented objective in CVXPY, and data to try it on."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from reapprox import estimators as est
from reference import with_indices

ROWS, COLUMNS = 90, 8

LAYOUTS = {
    "dense": np.asarray,
    "csr": sparse.csr_matrix,
    "csc64": lambda X: with_indices(sparse.csc_array(X), np.int64),
}


def sample(kind, seed=0):
    """X, y and weights. `kind` is "real", "tasks", "costs", "counts" or a number of classes."""
    rng = np.random.default_rng(seed)
    X = (rng.standard_normal((ROWS, COLUMNS)) + 0.5) * rng.uniform(0.5, 2, COLUMNS)
    X *= rng.random(X.shape) < 0.7
    signal = X[:, :4] @ rng.standard_normal((4, 5)) / 2
    if kind == "real":
        y = 1 + signal[:, 0] + rng.standard_normal(ROWS)
    elif kind == "tasks":
        y = 1 + signal[:, :3] + rng.standard_normal((ROWS, 3))
    elif kind == "costs":
        y = rng.gamma(2, np.exp(signal[:, 0] / 2))
    elif kind == "counts":
        y = rng.poisson(np.exp(0.5 + signal[:, 0] / 2)).astype(float)
    else:
        y = (signal - signal.mean(axis=0) + rng.gumbel(size=signal.shape))[:, :kind].argmax(axis=1)
    return X, y, rng.integers(0, 4, ROWS) * rng.uniform(0.5, 1, ROWS)


def sample_for(model):
    name = type(getattr(model, "estimator", model)).__name__
    if name.startswith(("Logistic", "LinearSVC")):
        return sample(3)
    if name == "CoxRegression":
        X, times, weights = sample("costs")
        return X, np.column_stack([times.round(1) + 0.1, np.arange(ROWS) % 4 > 0]), weights
    kinds = {"Poisson": "counts", "Tweedie": "counts", "Gamma": "costs", "MultiTask": "tasks"}
    return sample(next((kind for start, kind in kinds.items() if name.startswith(start)), "real"))


def towns(rows=200):
    """A frame with numbers, text, a category and missing cells, and counts that depend on them."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "area": rng.normal(80, 20, rows).round(1),
            "town": rng.choice(["Oslo", "Bern", "Nice"], rows),
            "grade": pd.Categorical(rng.choice(["low", "top"], rows), ["top", "low"]),
            "age": np.where(rng.random(rows) < 0.1, np.nan, rng.integers(0, 60, rows)),
        }
    )
    signal = frame.area / 80 + 0.6 * (frame.town == "Oslo") - frame.age.fillna(60) / 100
    return frame, rng.poisson(np.exp(signal)).astype(float)


def assert_optimal(model, X, y, weights, offset=0.0):
    """The model agrees with CVXPY, and its gap is a true bound that meets its tol."""
    coef, intercept = np.atleast_2d(model.coef_).T, np.atleast_1d(model.intercept_)
    W, b, cost, box = program(model, X, y, weights, coef.shape[1], offset)
    W.value, b.value = coef, intercept
    ours = cost.value
    assert all(constraint.value(0) for constraint in box)
    optimum = minimum(cost, box)
    gap = np.sum(model.dual_gap_)
    assert 0 <= gap <= max(model.tol, 1e-13) * ours
    assert optimum * (1 - 1e-7) <= ours <= optimum * (1 + 1e-9) + gap
    return W.value, b.value


def minimum(cost, box):
    with warnings.catch_warnings(action="ignore"):
        tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-11)
        cp.Problem(cp.Minimize(cost), box).solve(cp.CLARABEL, **tolerances)
    return cost.value


def program(model, X, y, weights, outputs, offset=0.0):
    p = model.get_params()
    W, b = cp.Variable((COLUMNS, outputs)), cp.Variable(outputs)
    scores = X @ W + np.ones((len(y), 1)) @ cp.reshape(b, (1, outputs), order="C") + offset
    lower = np.maximum(p.get("lower", -np.inf), 0 if p.get("positive") else -np.inf)
    box = [] if p["fit_intercept"] else [b == 0]
    for sign, bounds in ((1, lower), (-1, p.get("upper", np.inf))):
        limits = enumerate(np.broadcast_to(bounds, COLUMNS))
        box += [sign * (W[i] - limit) >= 0 for i, limit in limits if np.isfinite(limit)]

    losses = _losses(model, scores, y)
    penalty = _penalty(model, W, X, weights)
    if isinstance(model, est.Ridge | est.LinearRegression):
        return W, b, 2 * (weights @ losses + model.alpha * penalty), box
    if "C" not in p:
        return W, b, weights @ losses / weights.sum() + p["alpha"] * penalty, box
    if np.isinf(p["C"]):
        return W, b, weights @ losses, box
    return W, b, p["C"] * weights @ losses + penalty, box


def _losses(model, scores, y):
    outputs = scores.shape[1]
    if isinstance(model, est.PoissonRegressor):
        least = y - y * np.log(np.where(y > 0, y, 1))
        return cp.exp(scores[:, 0]) - cp.multiply(y, scores[:, 0]) - least
    if isinstance(model, est.GammaRegressor):
        return cp.multiply(y, cp.exp(-scores[:, 0])) + scores[:, 0] - np.log(y) - 1
    if r := getattr(model, "power", 0):
        rising, falling = (cp.exp((k - r) * scores[:, 0]) / abs(k - r) for k in (2, 1))
        return rising + cp.multiply(y, falling) - y ** (2 - r) / ((r - 1) * (2 - r))
    if isinstance(model, est.QuantileRegressor):
        above = y - scores[:, 0]
        return cp.maximum(model.quantile * above, (model.quantile - 1) * above)
    if isinstance(model, est.LinearSVR):
        return cp.pos(cp.abs(y - scores[:, 0]) - model.epsilon) ** (1 + ("squared" in model.loss))
    if not hasattr(model, "classes_"):
        return cp.sum(cp.square(scores - y.reshape(len(y), -1)), axis=1) / 2
    is_own = y[:, None] == model.classes_[-outputs:]
    margins = cp.multiply(2.0 * is_own - 1, scores)
    if isinstance(model, est.LinearSVC):
        return cp.sum(cp.pos(1 - margins) ** (1 if model.loss == "hinge" else 2), axis=1)
    if outputs == 1:
        return cp.logistic(-margins[:, 0])
    return cp.log_sum_exp(scores, axis=1) - cp.sum(cp.multiply(is_own, scores), axis=1)


def _penalty(model, W, X, weights):
    factors = np.ones(COLUMNS) if model.penalty_factor is None else np.array(model.penalty_factor)
    if model.standardize:
        variances = np.diag(np.cov(X.T, aweights=weights, bias=True))
        W = cp.multiply(np.sqrt(variances)[:, None], W)
    ratio = float(model.penalty == "l1") if isinstance(model, est.LinearSVC) else model.l1_ratio
    rest = factors @ cp.sum(cp.square(W), axis=1) / 2
    if isinstance(model, est.MultiTaskElasticNet):
        return ratio * factors @ cp.norm(W, axis=1) + (1 - ratio) * rest
    if isinstance(model, est.GroupLasso):
        own = np.ones(len(model.groups)) if model.weights is None else model.weights
        groups = zip(model.groups, own, strict=True)
        rest = sum(weight * factors[g[0]] * cp.norm(W[g, 0]) for g, weight in groups)
    return ratio * factors @ cp.sum(cp.abs(W), axis=1) + (1 - ratio) * rest


# For tests of something else, whose short grids may end at their best value.
at_any_edge = pytest.mark.filterwarnings("ignore:.*at the edge of its grid")
