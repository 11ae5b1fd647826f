"""What each parameter may be. A name means the same in every estimator that has it."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from reapprox import _checks
from reapprox._fit.task import require_linear

Rule = Callable[[str, Any], object]
Gap = TypeVar("Gap", float, _checks.Vector)


class ParameterError(ValueError, TypeError):
    """Users of scikit-learn catch a bad parameter as either."""


def check(estimator: Any, own_rules: Mapping[str, Rule]) -> None:
    """Refuses the first parameter that breaks its rule. Those that need the data wait for it."""
    kind: type = type(estimator)
    for name, default in _defaults(kind).items():
        value = getattr(estimator, name)
        if value is not default and (rule := own_rules.get(name, _RULES.get(name))):
            try:
                rule(f"The {name!r} parameter of {kind.__name__}", value)
            except (TypeError, ValueError) as error:
                raise ParameterError(str(error)) from None


@functools.lru_cache
def _defaults(kind: type) -> dict[str, Any]:
    """Of the names that `get_params` gives. A user's subclass may have a bad one, and so none."""
    is_ours = kind.__module__ == __package__
    parameters = sorted(inspect.signature(kind).parameters.items())
    return {
        name: each.default if is_ours else each.empty
        for name, each in parameters
        if each.kind is not each.VAR_KEYWORD
    }


def one_of(*options: object) -> Rule:
    def rule(name: str, value: Any) -> None:
        if not (isinstance(value, str | int | np.bool_ | None) and value in options):
            raise ValueError(f"{name} must be one of {str(options)[1:-1]}, not {value!r}")

    return rule


def optional(rule: Rule) -> Rule:
    return lambda name, value: value is None or rule(name, value)


def each(rule: Rule) -> Rule:
    """A rule for one value, or for several."""

    def for_all(name: str, values: Any) -> None:
        if type(values) is float:
            rule(name, values)
            return
        array = np.atleast_1d(values)
        if array.ndim != 1 or array.size == 0:
            raise ValueError(f"{name} must be a non-empty list of numbers, not {values!r}")
        is_numeric = array.dtype.kind in "fiu"  # so that a rule is a range
        for value in (array[[array.argmin(), array.argmax()]] if is_numeric else array).tolist():
            rule(name, value)

    return for_all


def is_count(value: Any) -> bool:
    return isinstance(value, numbers.Integral)


def placeholder_or(rule: Rule) -> Rule:
    """scikit-learn's `get_params` gives these words for defaults that are about to change."""
    return lambda name, value: is_placeholder(value) or rule(name, value)


def is_placeholder(value: Any) -> bool:
    return isinstance(value, str) and value in ("deprecated", "warn")


def grid(rule: Rule) -> Rule:
    """A grid is given by its values, or by their number."""
    return lambda name, value: (_checks.integer if is_count(value) else each(rule))(name, value)


def finite(name: str, value: Any) -> None:
    if _checks.number(name, value) == math.inf:
        raise ValueError(f"{name} must be finite")


def _bound(name: str, value: Any) -> None:
    value = list(value.values()) if isinstance(value, Mapping) else value
    if value is None or np.isnan(_checks.scalar_or_vector(name, value)).any():
        raise ValueError(f"{name} cannot hold None or NaN; an infinite value sets no bound")


def inner_share(name: str, value: Any) -> None:
    if not 0 < _checks.number(name, value, -math.inf) < 1:
        raise ValueError(f"{name} must be strictly between 0 and 1, but it is {value}")


def tweedie_power(name: str, value: Any) -> None:
    if _checks.number(name, value, -math.inf) != 0 and not 1 <= value <= 2:
        raise ValueError(
            f"{name} must be 0, or from 1 to 2, where the deviance is convex; but it is {value}"
        )


def _class_weight(name: str, value: Any) -> None:
    if isinstance(value, Mapping):
        for weight in value.values():
            finite(f"{name}, in each weight,", weight)
    elif not (isinstance(value, str) and value == "balanced"):
        raise ValueError(f"{name} must be a dict, 'balanced' or None, not {value!r}")


def _text(name: str, value: Any) -> None:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string or None, not {type(value).__name__}")


def _jobs(name: str, value: Any) -> None:
    if not is_count(value) or value == 0:
        raise ValueError(f"{name} must be None or an integer other than 0, not {value!r}")


def _seed(name: str, value: Any) -> None:
    if not isinstance(value, np.random.RandomState):
        _checks.integer(name, value, 0, 2**32 - 1)


share = partial(_checks.number, high=1.0)
ratio = partial(_checks.number, high=1.0, above=True)
positive = partial(_checks.number, above=True)
rounds_from_zero = optional(partial(_checks.integer, low=0))
_SOLVERS = (
    *("auto", "lbfgs", "liblinear", "newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky"),
    *("sag", "saga"),
)
_FLAGS = ("fit_intercept", "one_se", "positive", "refit", "warm_start")

_RULES: dict[str, Rule] = {
    **dict.fromkeys(_FLAGS, _checks.flag),
    "alpha": finite,
    "alphas": grid(finite),
    "C": positive,
    "Cs": grid(positive),
    "class_weight": optional(_class_weight),
    "constraints": optional(require_linear),
    "eps": ratio,
    "epsilon": finite,
    "formula": optional(_text),
    "l1_ratio": share,
    "l1_ratios": optional(each(share)),
    "lower": _bound,
    "max_iter": optional(_checks.integer),
    "n_jobs": optional(_jobs),
    "random_state": optional(_seed),
    "selection": one_of("cyclic", "random"),
    "solver": one_of(*_SOLVERS),
    "standardize": one_of(False, True, "terms"),
    "tol": finite,
    "upper": _bound,
}


def inverse(value: Any) -> Any:
    """alpha from C, or C from alpha."""
    if type(value) is float and value:
        return 1 / value
    with np.errstate(divide="ignore"):
        inverted = 1 / np.asarray(value, dtype=np.float64)
    return inverted if inverted.ndim else float(inverted)


def gap_at(alpha: float, gap: Gap) -> Gap:
    """A problem's gap in the scaling of an estimator with a C, whose loss stands alone at inf."""
    return gap / alpha if alpha > 0 else gap
