"""Many problems on one matrix, each of which is also written out alone."""

import random
from dataclasses import dataclass

import numpy as np

import reapprox as ra
from reference import EVERY_LOSS, STORAGES, random_spec

TAKE_TABLES = [name for name in EVERY_LOSS if name not in ("multinomial", "cox", "many targets")]
TERMS = ("l1", "l2", "lower", "upper")


@dataclass(frozen=True)
class Many:
    """A field that is the same object in every spec is shared, and any other is a table."""

    specs: list

    def given(self, name):
        values = [getattr(spec, name) for spec in self.specs]
        if all(each is values[0] for each in values):
            return values[0]
        return np.column_stack([np.atleast_1d(each) for each in values])

    def problem(self, A=None, convert=lambda values: values):
        first = self.specs[0]
        y, weights, offset = (
            None if each is None else convert(each)
            for each in map(self.given, ("y", "weights", "offset"))
        )
        return ra.Problem(
            STORAGES[first.storage](first.A) if A is None else A,
            EVERY_LOSS[first.loss](y, weights=weights),
            first.penalty() if first.groups is not None else ra.Penalty(**self.terms),
            intercept=first.intercept,
            standardize=first.standardize,
            offset=offset,
        )

    @property
    def terms(self):
        return {name: self.given(name) for name in TERMS}

    def but(self, **changes):
        return Many([spec.but(**changes) for spec in self.specs])

    def assert_as_alone(self, result, tol):
        """Each problem's figures are true, meet `tol`, and agree with those of its own solve."""
        assert result.converged
        assert result.x.shape == (self.specs[0].A.shape[1], len(self.specs))
        assert result.objective == sum_of(result.objectives)
        assert result.gap == sum_of(result.gaps)
        for k, spec in enumerate(self.specs):
            alone = ra.solve(spec.problem(), tol=tol / 100)
            objective, gap = result.objectives[k], result.gaps[k]
            rounding = 1e-11 * objective + 1e-20
            assert abs(objective - spec.objective(result.x[:, k], result.intercept[k])) <= rounding
            assert 0 <= gap <= tol * objective + 1e-20
            assert objective - gap <= alone.objective + rounding
            assert alone.objective - alone.gap <= objective + rounding


def sum_of(values):
    return float(np.sum(values))


def targets(loss, count, seed=0, rows=40, columns=12, density=0.6, **options):
    """Problems that differ in their targets."""
    first = random_spec(seed, rows, columns, loss, density, **options)
    rng = np.random.default_rng([seed, 2])
    shuffles = (
        np.where(rng.random(rows) < 0.7, first.y, rng.permutation(first.y)) for _ in range(count)
    )
    return Many([first.but(y=y) for y in shuffles])


def drawn(loss, seed):
    """Any of the targets, the weights, the offset and the terms may differ."""
    rng, pick = np.random.default_rng([seed, 3]), random.Random(f"{loss} {seed}").choice
    (rows, n), count = pick([(40, 1), (60, 5), (70, 12), (24, 35)]), pick([2, 5, 11])
    shape = {"intercept": pick([False, True]), "standardize": pick([False, True])}
    many = targets(
        loss, count, seed, rows, n, pick([0.3, 1.0]), storage=pick(list(STORAGES)), **shape
    )
    some = np.arange(n) % 3 == 0
    penalties = [
        lambda: {"l2": rng.uniform(0.1, 3)},
        lambda: {"l2": rng.uniform(0.1, 3, n)},
        lambda: {"l1": rng.uniform(0.2, 2)},
        lambda: {"l1": rng.uniform(0.1, 2, n), "l2": rng.uniform(0.1, 1)},
        lambda: {"l1": rng.uniform(0.2, 1), "lower": 0},
        lambda: {"lower": -rng.uniform(0.1, 0.3), "upper": rng.uniform(-0.1, 0.5, n)},
    ]
    if loss in ("squared", "huber") and rows > 3 * n:
        penalties += [dict, lambda: {"lower": 0}, lambda: {"l1": np.where(some, 0, 1.0)}]
    makers = {
        "weights": lambda: {"weights": rng.integers(0, 4, rows) * rng.uniform(0.5, 1, rows)},
        "offset": lambda: {"offset": rng.uniform(-1, 1, rows)},
        "penalty": pick(penalties),
    }
    differing = [name for name in ("y", *makers) if pick([False, True])]
    if not {"weights", "offset"} & {*differing}:
        differing.append("y")
    specs = many.specs if "y" in differing else [many.specs[0]] * count
    for name, make in makers.items():
        if name in differing:
            specs = [spec.but(**make()) for spec in specs]
        elif name == "penalty" or pick([False, True]):
            shared = make()
            specs = [spec.but(**shared) for spec in specs]
    return Many(specs)
