"""How much work the certificates of one run may spend on factorisations."""

from time import perf_counter

from reapprox._certificate.base import Goal
from reapprox._checks import Indices
from reapprox._problem.matrices.interface import factor_cost
from reapprox._problem.primal import Primal
from reapprox._tuning import tuning

# An operator's Gram matrix takes two products a column, so its factorisations are smaller.
_MOST_BY_PRODUCTS = 300
_ALWAYS_BY_PRODUCTS = 4
_MOST_PRODUCTS = 500


class Allowance:
    """It grows with the run's own work.

    A check that is likely to end the run may overdraw it, but heeds the deadline. On an operator
    it is half of the run's products, and an overdraft must be repaid before the next.
    """

    def __init__(self, form: Primal, goal: Goal) -> None:
        self._matrix, self._deadline = form.smooth.matrix, goal.deadline
        self._is_operator = is_operator = form.modelled() is None
        self._left = 0.0 if is_operator else tuning().base_allowance
        self._rate = 1.0 if is_operator else tuning().entry_allowance
        self._most = _MOST_BY_PRODUCTS if is_operator else tuning().most_corrected
        self.free_order = _ALWAYS_BY_PRODUCTS if is_operator else tuning().always_corrected
        self._is_promising = self._is_open = True
        self.was_too_large, self._has_columns = False, form.has_columns

    def open(self, is_promising: bool, is_open: bool = True) -> None:
        """For one check. Unless it is promising or open, it may spend nothing."""
        self._is_promising, self._is_open = is_promising and self._left >= 0, is_open

    def earn(self, epochs: float) -> None:
        self._left += epochs * self._rate * self._matrix.work

    def is_brief(self, columns: Indices) -> bool:
        return (
            columns.size <= tuning().always_corrected
            or factor_cost(self._matrix.take(columns)) <= tuning().base_allowance
        )

    def products(self, columns: Indices) -> int:
        """How many products with the Hessian on these columns are worth a try before its factor."""
        if columns.size <= tuning().always_corrected or not (
            self._has_columns and self._is_promising
        ):
            return 0
        matrix = self._matrix.take(columns)
        count = factor_cost(matrix) / (
            tuning().hessian_product * matrix.work + tuning().hessian_call
        )
        is_worthwhile = count >= tuning().least_products and perf_counter() <= self._deadline
        return int(min(count, _MOST_PRODUCTS)) if is_worthwhile else 0

    def spend(self, columns: Indices) -> bool:
        """Whether the Hessian on these columns may be formed and factorised."""
        if columns.size > self._most:
            self.was_too_large = True
            return False
        if columns.size <= self.free_order:
            return True
        matrix = self._matrix.take(columns)
        cost = matrix.gram_cost(0) if self._is_operator else factor_cost(matrix)
        is_covered = self._is_promising or (self._is_open and cost <= self._left)
        if not is_covered or perf_counter() > self._deadline:
            return False
        self._left = self._left - cost if self._is_operator else max(self._left - cost, 0.0)
        return True
