"""How much work the certificates of one run may spend on factorisations."""

from time import perf_counter

from reapprox._certificate.base import Goal
from reapprox._checks import Indices
from reapprox._problem.primal import Primal

# The largest order of a factorisation. An operator's Gram matrix takes two products a column.
MOST_CORRECTED = 3000
_MOST_BY_PRODUCTS = 300
# So few cost too little to heed a limit.
ALWAYS_CORRECTED = 50
_ALWAYS_BY_PRODUCTS = 4

# In nanoseconds: what any run may spend, and what each of its epochs adds for an entry of A.
_BASE = 2e7
_PER_ENTRY = 4.0
# Of a product with the Hessian: for each unit of work, and beside that.
_PRODUCT_COST = 2.0
_LEAST_PRODUCT_COST = 3e4
_LEAST_PRODUCTS = 15
_MOST_PRODUCTS = 500


class Allowance:
    """It grows with the run's own work.

    A check that is likely to end the run may overdraw it, but heeds the deadline. On an operator
    it is half of the run's products, and an overdraft must be repaid before the next.
    """

    def __init__(self, form: Primal, goal: Goal) -> None:
        self._matrix, self._deadline = form.smooth.matrix, goal.deadline
        self._is_operator = is_operator = form.modelled() is None
        self._left = 0.0 if is_operator else _BASE
        self._rate = 1.0 if is_operator else _PER_ENTRY
        self._most = _MOST_BY_PRODUCTS if is_operator else MOST_CORRECTED
        self.free_order = _ALWAYS_BY_PRODUCTS if is_operator else ALWAYS_CORRECTED
        self._is_promising = self._is_open = True
        self.was_too_large, self._has_columns = False, form.has_columns

    def open(self, is_promising: bool, is_open: bool = True) -> None:
        """For one check. Unless it is promising or open, it may spend nothing."""
        self._is_promising, self._is_open = is_promising and self._left >= 0, is_open

    def earn(self, epochs: float) -> None:
        self._left += epochs * self._rate * self._matrix.work

    def is_brief(self, columns: Indices) -> bool:
        return columns.size <= ALWAYS_CORRECTED or self._matrix.take(columns).factor_cost() <= _BASE

    def products(self, columns: Indices) -> int:
        """How many products with the Hessian on these columns are worth a try before its factor."""
        if columns.size <= ALWAYS_CORRECTED or not (self._has_columns and self._is_promising):
            return 0
        matrix = self._matrix.take(columns)
        count = matrix.factor_cost() / (_PRODUCT_COST * matrix.work + _LEAST_PRODUCT_COST)
        is_worthwhile = count >= _LEAST_PRODUCTS and perf_counter() <= self._deadline
        return int(min(count, _MOST_PRODUCTS)) if is_worthwhile else 0

    def spend(self, columns: Indices) -> bool:
        """Whether the Hessian on these columns may be formed and factorised."""
        if columns.size > self._most:
            self.was_too_large = True
            return False
        if columns.size <= self.free_order:
            return True
        matrix = self._matrix.take(columns)
        cost = matrix.gram_cost() if self._is_operator else matrix.factor_cost()
        is_covered = self._is_promising or (self._is_open and cost <= self._left)
        if not is_covered or perf_counter() > self._deadline:
            return False
        self._left = self._left - cost if self._is_operator else max(self._left - cost, 0.0)
        return True
