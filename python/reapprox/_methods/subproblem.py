"""Minimises one round's model plus its penalty, in whichever form is cheapest."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from reapprox._checks import Vector
from reapprox._methods.coordinate import CoordinateMethod
from reapprox._methods.costs import CALL, Costs
from reapprox._methods.hessians import Hessians
from reapprox._methods.products import iterates
from reapprox._methods.run import SLICE_WORK
from reapprox._problem.groups import Grouped
from reapprox._problem.newton import active_set, group_steps, least_damping
from reapprox._problem.penalty import Separable
from reapprox._problem.quadratic import Model, positive, serial_steps
from reapprox._problem.smooth import Smooth

# In nanoseconds: one piece of work, and an exact solve so brief that nothing else is worth trying.
_SLICE = 2 * SLICE_WORK
_BRIEF = 2e6
# The non-zeros of a set from which moving many coordinates at once repays its shorter steps.
_PARALLEL_WORK = 4e6


class Progress(NamedTuple):
    """One brief piece of work."""

    iterations: int
    updates: float
    restarts: list[float]  # in updates since the piece began
    is_last: bool


class Subproblem:
    """A model with its penalty, and the ways to minimise their sum. Each way yields as it works."""

    def __init__(self, model: Model, penalty: Separable, budget: Callable[[], float]) -> None:
        """`budget()` gives the most coordinate updates that the next piece of work may make."""
        self.model, self.penalty, self._budget = model, penalty, budget
        self.size = penalty.size
        free = int(np.count_nonzero(penalty.is_free(model.origin)))
        self.has_finish = penalty.blocks is None  # a group's norm is not piecewise linear
        self.costs = Costs(model.hessian.matrix, free, self.has_finish)
        self.residual_epochs = 0.0
        self._x = model.origin
        self._collect: Callable[[], Vector] | None = None

    def answer(self) -> Vector:
        """The best point so far. It ends the way that is at work."""
        if self._collect is not None:
            self._x, self._collect = self._collect(), None
        return self._x

    def energy(self, diagonal: Vector) -> float:
        """The squared violations at the origin, which is what an epoch's squared steps measure."""
        return self.penalty.energy(self.model.origin, self.model.gradient, diagonal)

    def iterate(
        self, inner: "Inner", gram: Vector | None, reduction: float, most_epochs: float
    ) -> Generator[Progress, None, float]:
        """Runs a coordinate method, in Gram form if `gram` is given. Returns its epochs."""
        model, hessian = self.model, self.model.hessian
        count, blocks = self.penalty.count, self.penalty.blocks
        if gram is None:
            form, cost, work = model.residual_form(), self.costs.residual_epoch, hessian.matrix.work
        else:
            form, cost, work = model.gram_form(gram), self.costs.gram_epoch, 0.0
        serial = positive(hessian.eso(1, blocks) if gram is None else serial_steps(gram, blocks))
        method, is_automatic = inner.method, inner.method.tau == "auto"
        is_serial = is_automatic and not (hessian.matrix.is_sparse and work >= _PARALLEL_WORK)
        tau = 1 if is_serial else min(count, method._choose_tau(hessian, count, quick=True))
        if inner.v is not None:
            v = inner.v[model.columns]
        else:
            v = serial if tau == 1 else positive(hessian.eso(tau, blocks, quick=is_automatic))
        solver = method._launch(form, self.penalty, self.answer(), v, tau, inner.seed, work)
        self._collect = lambda: solver.sweep(serial)

        target = reduction * self.energy(serial)
        R, updates = count / tau, self.size * tau / count  # iterations an epoch; updates each
        last, piece = math.ceil(most_epochs * R), 1 + int(_SLICE / cost * R)
        done, taken, restarts = False, 0, 0
        while not done:
            steps = max(1, math.ceil(min(piece, last - taken, self._budget() / updates)))
            done = solver.advance(steps, target)
            before, taken = taken, solver.iterations
            done |= taken >= last
            recent = [(restart - before) * updates for restart in solver.restarts[restarts:]]
            restarts += len(recent)
            yield Progress(taken - before, (taken - before) * updates, recent, done)
        return taken / R

    def descend(self, reduction: float, most_steps: int) -> Iterator[Progress]:
        """Runs FISTA through products with the Hessian. Each step counts as an epoch of the set."""
        target = reduction * self.energy(positive(self.model.hessian.diagonal))
        for step, (x, energy, restarted) in enumerate(iterates(self.model, self.penalty), 1):
            self._x, done = self.penalty.project(x), energy <= target or step >= most_steps
            yield Progress(1, self.size, [self.size] * restarted, done)
            if done:
                return

    def finish(self, gram: Vector, reduction: float) -> Iterator[Progress]:
        """Runs the exact active-set method. Each of its steps counts as one update.

        Groups get Newton steps, which count as epochs and cannot wake a group.
        """
        if isinstance(self.penalty, Grouped):
            origin, gradient = self.model.origin, self.model.gradient
            for x in group_steps(origin, gradient, gram, self.penalty, self.answer()):
                self._x = x
                yield Progress(1, self.size, [], False)
            return
        model, x, diagonal = self.model, self.answer(), positive(gram.diagonal().copy())
        solver = active_set(
            model.origin, model.gradient, gram, self.penalty, x, least_damping(gram)
        )
        self._collect = solver.point
        target, piece = reduction * self.energy(diagonal), 1 + int(_SLICE / self.costs.exact_step)
        done, taken = False, 0
        while not done:
            done = solver.advance(max(1, math.ceil(min(piece, self._budget()))), target)
            before, taken = taken, solver.steps
            done |= taken > 10 * self.size + 100
            yield Progress(taken - before, taken - before, [], done)


class Inner(NamedTuple):
    """A coordinate method, the user's step sizes for the whole problem if any, and a seed."""

    method: CoordinateMethod
    v: Vector | None
    seed: int


class Strategy:
    """Chooses the ways, from their costs and from how hard the earlier models were."""

    def __init__(self, smooth: Smooth, solves: int) -> None:
        self.hessians = Hessians(smooth, solves)
        self._epochs_a_digit = (
            4.0  # that cutting the squared violations tenfold is expected to take
        )
        self._most_epochs = 16

    def solve(self, task: Subproblem, inner: Inner, reduction: float) -> Iterator[Progress]:
        """Cuts the task's squared violations by `reduction`, or by more where that is cheap."""
        costs, model = task.costs, task.model
        # A method that the user chose gets its turn even where the exact finish would do alone.
        may_skip = inner.method.tau == "auto"
        is_small = costs.finish_alone + self.hessians.cost(model) < _BRIEF
        digits = -math.log10(reduction)
        break_even = costs.break_even(self.hessians.price(model))
        if not model.hessian.matrix.has_entries:
            if self.hessians.cost(model) == math.inf:
                yield from task.descend(reduction, 4 * self._most_epochs)
                self._most_epochs += 4
                return
        elif break_even > digits * self._epochs_a_digit and not is_small:
            limit = min(break_even, self._most_epochs)
            task.residual_epochs = epochs = yield from task.iterate(inner, None, reduction, limit)
            self._epochs_a_digit = 1.5 * epochs / digits
            if epochs >= self._most_epochs:
                self._most_epochs *= 2
            if epochs < break_even:
                return

        gram = self.hessians.gram(model)
        if not (may_skip and (is_small or costs.finish_alone < 2 * costs.finish + 4 * CALL)):
            limit = (
                max(2, 0.5 * costs.finish / costs.gram_epoch)
                if task.has_finish
                else 100 + task.size
            )
            epochs = yield from task.iterate(inner, gram, 1e-2 * reduction, limit)
            if epochs < limit:
                self._epochs_a_digit = max(epochs / (digits + 2), 0.8 * self._epochs_a_digit)
                return
            self._epochs_a_digit = max(self._epochs_a_digit, 2 * epochs / digits)
        yield from task.finish(gram, 1e-4 * reduction if reduction > 1e-2 else 1e-10 * reduction)
