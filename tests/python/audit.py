"""Recomputes a gap in long double from x, the dual point and the data, by the textbook formulas."""

import numpy as np

from reference import DELTA

LD, EPS = np.longdouble, np.finfo(float).eps
LAST_DIGITS = 32 * EPS


def xlogx(values):
    return values * np.log(np.where(values > 0, values, 1))


def within(values, low, high):
    """0 in the interval, give or take the last digits of its ends, and inf outside."""
    low, high = low - LAST_DIGITS * np.abs(low), high + LAST_DIGITS * np.abs(high)
    return np.where((low <= values) & (values <= high), 0, np.inf)


def row_terms(loss, p, y, v):
    """Each row's loss at p, and its conjugate at v, for a weight of 1."""
    if loss == "multinomial":
        is_own = np.arange(p.shape[1]) == y[:, None]
        margins, chances = p - p[is_own][:, None], v + is_own
        is_balanced = np.abs(v.sum(axis=1)) <= LAST_DIGITS * np.abs(v).sum(axis=1)
        outside = within(v, -1.0 * is_own, 1.0 * ~is_own).sum(axis=1)
        entropy = xlogx(chances).sum(axis=1) + np.where(is_balanced, outside, np.inf)
        return np.logaddexp.reduce(margins, axis=1), entropy
    p, v = p[:, 0], v[:, 0]
    r, q = np.abs(p - y), -y * v
    return {
        "squared": lambda: (r**2 / 2, v**2 / 2 + v * y),
        "huber": lambda: (
            np.where(r <= DELTA, r**2 / 2, DELTA * (r - DELTA / 2)),
            v**2 / 2 + v * y + within(v, -DELTA, DELTA),
        ),
        "poisson": lambda: (
            np.exp(p) - y * p + xlogx(y) - y,
            xlogx(v + y) - xlogx(y) - v + within(v, -y, np.inf),
        ),
        "logistic": lambda: (np.logaddexp(0, -y * p), xlogx(q) + xlogx(1 - q) + within(q, 0, 1)),
        "hinge": lambda: (np.maximum(0, 1 - y * p), -q + within(q, 0, 1)),
        "squared hinge": lambda: (
            np.maximum(0, 1 - y * p) ** 2,
            q**2 / 4 - q + within(q, 0, np.inf),
        ),
    }[loss]()


def soft(values, threshold):
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0)


def penalty_conjugate(spec, force, error):
    """Its least and greatest finite value for forces within `error` of these.

    A group must have a single l2.
    """
    l1, l2, lower, upper = spec.terms
    if spec.groups is not None:
        pulls, total = soft(force, l1 + error), 0
        for strength, members, _ in spec.group_terms:
            excess = max(np.sqrt(np.sum(pulls[members] ** 2)) - strength * (1 + LAST_DIGITS), 0)
            total += excess and (excess**2 / (2 * l2[members[0]]) if l2[members[0]] else np.inf)
        return np.array([total, total])
    values = []
    for each in (force - error, soft(force, error), force + error):
        pull = soft(each, l1 * (1 + LAST_DIGITS))
        best = np.clip(np.where(pull == 0, 0, pull / l2), lower, upper)
        value = each * best - l1 * np.abs(best) - l2 * best**2 / 2
        values.append(np.where(np.isinf(best), np.inf, value))
    least = np.min(values, axis=0)
    return np.array([least.sum(), np.where(np.isinf(values), least, values).max(axis=0).sum()])


def audit(spec, result):
    """The objective, the range of the gap, and how far the data's last digits can move both."""
    counts = spec.w > 0
    A, y, w = (values[counts].astype(LD) for values in (spec.A, spec.y, spec.w))
    x = result.x.reshape(A.shape[1], -1).astype(LD)
    assert not result.dual[~counts].any()
    u = result.dual[counts].reshape(y.size, -1).astype(LD)
    if spec.intercept:
        assert (np.abs(u.sum(axis=0)) <= LAST_DIGITS * np.abs(u).sum(axis=0)).all()
    # Centring rounds an entry in the last digits of its column's typical size.
    sizes = np.abs(A) + spec.intercept * np.minimum(np.abs(w @ A) / w.sum(), 1e3 * typical(A))
    error = LAST_DIGITS * sizes.T @ np.abs(u)

    with np.errstate(all="ignore"):
        p = A @ x + result.intercept
        losses, conjugates = row_terms(spec.loss, p, y, u / w[:, None])
        wobble = LAST_DIGITS * (sizes @ np.abs(x) + np.abs(result.intercept))
        moved = row_terms(spec.loss, p + wobble * (1 + np.arange(p.shape[1])), y, u)[0]
        dual = -w @ conjugates - penalty_conjugate(spec, -(A.T @ u).ravel(), error.ravel())
    l1, l2, *_ = spec.terms
    x = x.ravel()
    objective = w @ losses + l1 @ np.abs(x) + l2 @ x**2 / 2
    objective += sum(s * np.sqrt(np.sum(x[members] ** 2)) for s, members, _ in spec.group_terms)
    rounding = 2 * np.sum(np.abs(u) * wobble) + w @ np.abs(moved - losses)
    rounding += 1e-13 * objective + 1e-17 * w @ (1 + np.abs(xlogx(y)) * (spec.loss == "poisson"))
    return objective, objective - dual, rounding


def typical(A):
    """Each column's median non-zero magnitude."""
    return np.array([np.median(np.abs(a[a != 0])) if a.any() else 0 for a in A.T])


def assert_reproduced(spec, result):
    objective, (least, most), rounding = audit(spec, result)
    assert abs(objective - result.objective) <= rounding, "the objective is wrong"
    assert least <= result.gap + rounding, "the dual point does not prove the gap"
    assert most >= result.gap - rounding, "the dual point proves a smaller gap"
    return rounding
