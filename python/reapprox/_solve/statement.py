"""From the arguments of a `Problem` to its formulation, or to a batch if they state many."""

from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _memory, _soundness
from reapprox._checks import Vector, is_lazy
from reapprox._problem.batch.batch import Batch, BatchRows
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.batch.penalties import Penalties
from reapprox._problem.constrained.form import constrained
from reapprox._problem.losses.interface import RowLoss, given_rows, with_offset
from reapprox._problem.losses.tables import (
    Tables,
    as_array,
    count_of_problems,
    is_table,
    offset_of_each,
)
from reapprox._problem.losses.tied import tied
from reapprox._problem.matrices import storage
from reapprox._problem.penalties.boxes import Penalty
from reapprox._problem.penalties.interface import (
    StatedPenalty,
    rows_of,
    terms_of,
    terms_on,
    ties_targets,
)
from reapprox._problem.primal import MatrixForm, Primal
from reapprox._solve import route
from reapprox._solve.narrowing import Narrowed
from reapprox._tuning import tuning


class Given(NamedTuple):
    A: Any
    loss: RowLoss
    penalty: StatedPenalty
    intercept: bool
    standardize: bool
    offset: Any

    @property
    def has_many_targets(self) -> bool:
        return self.loss.takes_tables and is_table(next(iter(given_rows(self.loss).values())))

    def stated(self, is_tied: bool = False) -> tuple[MatrixForm | Batch, int]:
        """With its number of rows. Several targets are tied by groups, or on request."""
        given, count = self._replace(offset=as_array("offset", self.offset)), 1
        if self.loss.takes_tables:
            count = count_of_problems(given.of_rows() | terms_of(self.penalty))
        if self.has_many_targets and (is_tied or ties_targets(self.penalty)):
            if is_table(given_rows(self.loss)["weights"]):
                raise ValueError(
                    "a GroupPenalty ties the targets into one problem, which has one weight a row"
                )
            given, count = given._replace(loss=tied(self.loss, is_lazy(self.A))), 1
        form, rows = given.on_dask(count) if is_lazy(self.A) else given.in_memory(count)
        if (batch := route.as_batch(form)) is None:
            return constrained(form, rows_of(self.penalty)), rows
        if rows_of(self.penalty):
            batch.problem(0)  # which refuses a C of the wrong width
        return form, rows

    def with_own_arrays(self) -> "Given":
        """With a wide, sparse matrix in the layout of its solve, so that it can be stated twice."""
        A, terms = self.A, terms_of(self.penalty)
        if not storage.is_sparse(A) or A.shape[-1] < tuning().least_empty:
            return self
        A = storage.checked(A, admit=partial(_require_room, self.loss, 1))
        is_smooth = not (terms["l1"].any() or _is_boxed(terms) or ties_targets(self.penalty))
        offset = as_array("offset", self.offset)
        return self._replace(
            A=A if is_smooth else storage.by_columns(A),
            offset=offset if is_table(offset) else copy(offset),
        )

    def narrowed(self) -> tuple[Narrowed, int] | None:
        """`stated`, without the empty columns of a matrix that is its own, if they are many."""
        A, terms, limits = self.A, terms_of(self.penalty), tuning()
        if not storage.is_sparse(A) or A.shape[-1] < limits.least_empty:
            return None
        heights = {len(term) for term in terms.values() if term.ndim}
        if (
            ties_targets(self.penalty)
            or rows_of(self.penalty)
            or not heights <= {1, columns := A.shape[1]}
        ):
            return None
        is_used = storage.filled_columns(A)
        for is_off_zero in (terms["lower"] > 0, terms["upper"] < 0) if _is_boxed(terms) else ():
            is_used |= is_off_zero.any(axis=1) if is_off_zero.ndim == 2 else is_off_zero
        used = np.flatnonzero(is_used)
        if used.size < 2 or columns - used.size < max(
            limits.least_empty, A.nnz / limits.empty_entries
        ):
            return None
        own = {k: t[used] if t.ndim and len(t) == columns else t for k, t in terms.items()}
        narrow = self._replace(A=storage.without_empty_columns(A, used), penalty=Penalty(**own))
        try:
            form, rows = narrow.stated()
        except ValueError:  # the whole problem names the flaw by the user's columns
            return None
        return Narrowed(form, used, columns), rows

    def of_rows(self) -> dict[str, Any]:
        return {**given_rows(self.loss), "offset": self.offset}

    def in_memory(self, count: int) -> tuple[MatrixForm | Batch, int]:
        loss, shape = self.loss, (self.intercept, self.standardize)
        stored = storage.checked(
            self.A, admit=partial(_require_room, loss, count), keeps_codes=count == 1
        )
        stored = route.layout_beside_rows(stored) if rows_of(self.penalty) else stored
        (rows, columns), given = stored.shape, self.of_rows()
        targets, weights, offset = given.values()
        if has_come := any(map(is_lazy, given.values())):
            _, targets, weights, offset = storage.at_hand(A=stored, **given)
        if count == 1 and loss.lazy_rows is not None:
            loss = loss.with_rows(targets, weights)
            _require_room(loss, 1, rows, columns)  # now that its classes are known
        if len(targets) != rows:
            raise ValueError(f"A has {rows} rows, but the loss has {len(targets)} targets")
        if self.intercept and loss.ignores_shifts:
            raise ValueError(
                f"{loss.name} takes no intercept, as a constant does not change it; "
                "use intercept=False"
            )
        if storage.is_operator(stored) and (self.standardize or not loss.is_smooth):
            culprit = "standardize" if self.standardize else loss.name
            raise ValueError(f"{culprit} needs a stored matrix, not a LinearOperator")
        if count == 1:
            loss = loss if offset is None else with_offset(loss, offset)
            terms, has_rows = terms_on(self.penalty, columns), bool(rows_of(self.penalty))
            return route.formulation(stored, loss, terms, *shape, has_rows), rows
        if has_come:
            targets, weights, offset = map(as_array, given, (targets, weights, offset))
            targets, weights = loss.checked_tables(targets, weights)
        tables = Tables(targets, weights, offset_of_each(offset, rows))
        penalties = self._penalties(columns, count)
        shared = LocalRows(stored, loss, tables, shape, penalties.first, route.formulation)
        return Batch(shared, penalties), rows

    def on_dask(self, count: int) -> tuple[MatrixForm | Batch, int]:
        from reapprox import _dask
        from reapprox._distributed.batch import RemoteRows
        from reapprox._distributed.smooth import prepare

        _dask.check_cluster()
        given = _dask.aligned({"A": self.A, **self.of_rows()})
        _soundness.require_matrix(A := given.pop("A"))
        (rows, columns), shape = A.shape, (self.intercept, self.standardize)
        _require_room(self.loss, count, max(A.chunks[0]), columns)
        if count == 1:
            terms = terms_on(self.penalty, columns)
            return Primal(
                prepare(A, self.loss, self.intercept, given), terms, self.standardize
            ), rows
        penalties = self._penalties(columns, count)
        shared: BatchRows = RemoteRows(A, self.loss, given, shape)
        return Batch(shared, penalties), rows

    def _penalties(self, columns: int, count: int) -> Penalties:
        (penalties := Penalties(self.penalty, columns, count)).check()
        return penalties


def _is_boxed(terms: dict[str, Vector]) -> bool:
    return bool(np.isfinite(terms["lower"]).any() or np.isfinite(terms["upper"]).any())


def _require_room(loss: RowLoss, count: int, rows: int, columns: int) -> None:
    is_heavy = not loss.is_smooth or (loss.rows.width > 1 and not loss.is_quadratic)
    _memory.require_problem(rows, columns, loss.rows.width, is_heavy=is_heavy)
    _memory.require_array((columns, count), "the coefficients")
