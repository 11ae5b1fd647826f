"""Restart rules: when an accelerated method drops its momentum, and where it starts again.

Periods count iterations. `mu` is an estimate, in (0, 1], of the problem's growth constant. A rule
of your own is any object with the methods `due(step)` and `point(step)`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace

from reapprox import _checks, _core, _rates
from reapprox._plan import Plan

__all__ = [
    "AtX",
    "AtZ",
    "Averaged",
    "Bounded",
    "FunctionValue",
    "Mixed",
    "StepNorm",
    "Variable",
]


class _Rule(ABC):
    @abstractmethod
    def _plan(self, R: float) -> Plan:
        """The rule as plain data, for a method whose epoch is R iterations."""


@dataclass(frozen=True)
class _Weighted(_Rule):
    mu: float | None = None
    _: KW_ONLY
    period: int | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        if self.mu is None and (self.period is None or self.sigma is None):
            raise ValueError(f"{type(self).__name__} needs mu, or both period and sigma")
        _check_optional(self.mu, self.period)
        if self.sigma is not None:
            _checks.number("sigma", self.sigma, 0, 1)


@dataclass(frozen=True)
class Averaged(_Weighted):
    """Restarts every `period` at sigma x + (1 - sigma) times a mean of the period's iterates.

    Theorem 2 proves a linear rate for any period and any sigma in (0, 1), so a wrong `mu` only
    costs speed. Proposition 5 fills in whichever of the two is not given.

    Parameters
    ----------
    mu
        An estimate of the growth constant, in (0, 1]. Give it, or both `period` and `sigma`.
    period
        The iterations between two restarts.
    sigma
        The weight of x, from 0 to 1.
    """

    def _plan(self, R: float) -> Plan:
        mu = self.mu or 1.0
        period = min(self.period or _rates.period_of(mu, R), _core.never)
        sigma = _rates.sigma_of(period, mu, R) if self.sigma is None else self.sigma
        return Plan(longest=period, point="averaged", sigma=sigma)


@dataclass(frozen=True)
class Mixed(_Weighted):
    """Restarts every `period` at (1 - sigma) x + sigma z (Theorem 1). For `Fista` and `Apg`.

    Parameters
    ----------
    mu
        An estimate of the growth constant, in (0, 1]. Give it, or both `period` and `sigma`.
    period
        The iterations between two restarts.
    sigma
        The weight of z, from 0 to 1.
    """

    def _plan(self, R: float) -> Plan:
        mu = self.mu or 1.0
        period = min(self.period or math.ceil(3.9606 / math.sqrt(mu) - 1), _core.never)
        sigma = self.sigma
        if sigma is None:
            sigma = 1 / (1 + mu * _rates.momentum_of(period, 1.0)[0] ** 2)
        return Plan(longest=period, point="mixed", sigma=sigma)


@dataclass(frozen=True)
class AtX(_Rule):
    """Restarts every `period` at x (Proposition 3). Its proof needs a mu that is not too large.

    Parameters
    ----------
    mu
        An estimate of the growth constant, in (0, 1]. Give it, or `period`.
    period
        The iterations between two restarts.
    """

    mu: float | None = None
    _: KW_ONLY
    period: int | None = None

    def __post_init__(self) -> None:
        if self.mu is None and self.period is None:
            raise ValueError("AtX needs mu or period")
        _check_optional(self.mu, self.period)

    def _plan(self, R: float) -> Plan:
        mu = self.mu or 1.0
        period = math.ceil(2 * R * (math.e * math.sqrt(1 + mu) / math.sqrt(mu) - 1) + 1)
        return Plan(longest=min(self.period or period, _core.never))


@dataclass(frozen=True)
class AtZ(_Rule):
    """Restarts at z once `period` steps have passed and F(z) <= F(x) (Proposition 4).

    Without `conditional` it restarts every `period` regardless. For `Fista` and `Apg`.
    """

    period: int = 1
    _: KW_ONLY
    conditional: bool = True

    def __post_init__(self) -> None:
        _check_period("period", self.period)
        _checks.flag("conditional", self.conditional)

    def _plan(self, R: float) -> Plan:
        if self.conditional:
            return Plan(shortest=self.period, trigger="z_is_better", point="z")
        return Plan(longest=self.period, point="z")


@dataclass(frozen=True)
class FunctionValue(_Rule):
    """Restarts at x when F has risen. `Approx` looks once an epoch. No rate is proved."""

    def _plan(self, R: float) -> Plan:
        return Plan(trigger="function_value")


@dataclass(frozen=True)
class StepNorm(_Rule):
    """Restarts at x when an epoch's squared steps are `factor` times below the period's first.

    No rate is proved, but it needs no estimate and is usually the fastest.
    """

    factor: float = 100

    def __post_init__(self) -> None:
        _checks.number("factor", self.factor, 1, above=True)

    def _plan(self, R: float) -> Plan:
        return Plan(trigger="step_norm", factor=self.factor)


@dataclass(frozen=True)
class Variable(_Rule):
    """Periods of `first` times 1, 2, 1, 4, 1, 2, 1, 8, ...; by default `first` is 8 epochs.

    It restarts at x, or at the period's start if F rose. The rate is nearly linear.
    """

    first: int | None = None

    def __post_init__(self) -> None:
        if self.first is not None:
            _check_period("first", self.first)

    def _plan(self, R: float) -> Plan:
        return Plan(longest=self.first or math.ceil(8 * R), variable=True)


@dataclass(frozen=True)
class Bounded(_Rule):
    """Makes a heuristic `trigger` safe: it counts only from `shortest` to `longest` steps.

    The restart point is that of `Averaged` under `Approx`, and that of `Mixed` otherwise, so
    every period contracts by the worst factor that the theorem gives on that interval.

    Parameters
    ----------
    trigger
        A rule such as `FunctionValue()`, or an object of your own with `due(step)`.
    shortest, longest
        The limits on a period, in iterations.
    sigma
        As in `Averaged` or `Mixed`.
    """

    trigger: _Rule
    shortest: int
    longest: int
    sigma: float = 0.5

    def __post_init__(self) -> None:
        if not isinstance(self.trigger, _Rule) and not hasattr(self.trigger, "due"):
            raise TypeError(f"trigger must be a rule such as FunctionValue(), not {self.trigger!r}")
        _check_period("shortest", self.shortest)
        _checks.integer("longest", self.longest, self.shortest, _core.never)
        _checks.number("sigma", self.sigma, 0, 1)

    def _plan(self, R: float) -> Plan:
        inner = _plan_of(self.trigger, R)
        if inner.variable:
            raise ValueError("Variable sets its own periods; bound FunctionValue or StepNorm")
        longest = min(self.longest, max(self.shortest, inner.longest))
        shortest = min(longest, max(self.shortest, inner.shortest))
        return replace(inner, shortest=shortest, longest=longest, point="proved", sigma=self.sigma)


def _plan_of(rule: object, R: float) -> Plan:
    """The plan of a built-in rule, of a user's own, or of None."""
    if rule is None:
        return Plan()
    if isinstance(rule, _Rule):
        return rule._plan(R)  # noqa: SLF001 (users' objects show no internals)
    if isinstance(rule, type) or not callable(getattr(rule, "due", None)):
        raise TypeError(f"restart must be a rule such as restart.Averaged(mu=1e-3), not {rule!r}")
    return Plan(trigger="custom", point="custom", custom=rule)


def _check_rule(rule: object) -> None:
    if _plan_of(rule, 1.0).point == "custom" and not hasattr(rule, "point"):
        raise TypeError("a restart rule of your own needs both due(step) and point(step)")


def _check_optional(mu: float | None, period: int | None) -> None:
    if mu is not None:
        _rates.checked_mu(mu)
    if period is not None:
        _check_period("period", period)


def _check_period(name: str, period: int) -> None:
    _checks.integer(name, period, 1, _core.never)
