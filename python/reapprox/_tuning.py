"""The constants by which Python chooses its routes. None changes what a solve converges to.

Those of the core are in `platform/tuning.def`. Costs are in nanoseconds, and work is counted in
sparse entries. Tolerances on rounding are no tuning, and stay beside the code that they guard.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from typing import Any

from reapprox import _core


@dataclass(frozen=True, slots=True)
class Tuning:
    core: _core.Tuning = field(default_factory=_core.Tuning)

    # Layouts and threads.
    least_by_rows: float = 2.0**17  # entries, from which a matrix in C order is read where it lies
    least_coded: float = 1000.0  # rows, from which a table's factors stay codes
    most_tabulated: float = 512.0  # distinct rows, up to which a term is held as a table of them
    least_interpolated: float = 50.0  # columns from which wide least squares starts at its answer
    least_empty: float = 1000.0  # columns, from which a solve leaves them out
    empty_entries: float = 40.0  # the entries that can be renumbered for the cost of such a column
    least_shared_work: float = 2000.0  # of a pass, from which folds run on threads of their own
    band_entries: float = 5e7  # up to which a sparse Q is checked by a banded factorisation

    # The dual of a smooth loss.
    dual_columns: float = 200.0  # up to which the columns' own Gram matrix is cheap
    dual_trace: float = 30.0  # of the loss's Hessian over l2, below which any route is quick
    mild_condition: float = 10.0

    # Non-smooth losses.
    stiffness_growth: float = 4.0  # from one step of the multipliers to the next
    solved_share: float = 1e-3  # of the rows' gap: a round that gains less ends its subproblem
    most_primal: float = 2000.0  # columns, with which the primal may take over from the dual
    primal_rounds: float = 40.0  # that the primal is expected to take
    primal_round: float = 1e5  # the cost of such a round, beside its passes
    idle_share: float = 0.1  # of the primal's cost, after which an idle dual is given up

    # Rows of C.
    sparse_share: float = 0.02  # of its entries, below which a dense A beside them is made sparse
    few_rows: float = 0.05  # for each coefficient, up to which a working set may serve
    row_stiffness: float = 10.0  # of its first stage, for each entry of a row
    brief_interior: float = 2e6  # the cost of an interior step, up to which it is taken anyway
    interior_passes: float = 20.0  # or else so many passes over the matrix
    interior_call: float = 2e5  # the cost of an interior step, beside its factorisation
    most_rescued: float = 500.0  # rows, up to which rounds take over from steps that fail
    short_predictor: float = 0.1  # the share of a step below which its second-order term is cut
    brief_system: float = 3e5  # the cost up to which a dense factorisation has no rival,
    most_system: float = 2e10  # and that beyond which conjugate gradients replace any
    most_interior: float = 2e10  # the cost of an interior step, beyond which none is taken
    most_bordered: float = 2e7  # entries of the dense rows of a sparse system
    most_sparse: float = 2e7  # entries that a sparse Hessian may have, by its size or its cost
    conjugate_passes: float = 100.0  # that a system is expected to take
    most_conjugate_steps: float = 500.0
    least_banded: float = 100.0  # the order from which a sparse system is not simply made dense
    saddle_call: float = 3e5  # the cost of setting up a sparse system
    band_row: float = 100.0  # that of a banded factorisation: for each row,
    band_product: float = 0.5  # and for each of those times the squared width
    sparse_factor_call: float = 1e6  # that of a general one: at least,
    sparse_factor_entry: float = 300.0  # for each entry,
    separator_product: float = 0.5  # and for the cube of the band's width
    border_share: float = 0.1  # of either, that each dense row adds

    # Newton steps outside the rounds.
    brief_polish: float = 1e8  # the cost up to which they follow an estimator's solve
    polish_passes: float = 60.0  # or else so many passes over the matrix
    polished_rows: float = 0.7  # for each column, up to which they go through the rows instead

    # Certificates.
    skipped_checks: int = 5  # in a row, where they are unlikely to end the run
    most_corrected: float = 3000.0  # the largest order of a factorisation
    always_corrected: float = 50.0  # so few columns cost too little to heed a limit
    base_allowance: float = 2e7  # that any run may spend on factorisations
    entry_allowance: float = 4.0  # that each epoch adds for an entry of A
    hessian_product: float = 2.0  # the cost of a product with the Hessian, for each unit of work
    hessian_call: float = 3e4  # and beside that
    least_products: float = 15.0  # that a factor must cost, for products to be tried first
    brief_pass: float = 1e4  # work below which correcting an intercept beats an estimate
    cold_gap: float = 1e-3  # of the objective, from which a first point is not corrected
    sample_work: float = 1e5  # of a pass, from which a sample of the rows may take a correction
    sample_rows: float = 4.0  # that it needs for each column
    sample_share: float = 1 / 16  # of the rows, at least
    sample_cost: float = 20.0  # of its factor at most, for each unit of a pass's work

    # Paths.
    least_walked: float = 2.0  # strengths, from which the core follows a path
    screening_work: float = 2e4  # of a pass, below which a segment takes all the columns
    screening_columns: float = 32.0  # likewise
    segment_fall: float = 0.45  # of the strength, over one segment
    screening_margin: float = 1.1  # by which a slope may grow over a segment, and be foreseen
    screening_share: float = 0.6  # of the columns, beyond which all are taken
    segment_entries: int = 2**17  # of a segment's points and dual points
    least_spared: float = 1000.0  # columns, from which a path leaves out those that it cannot use
    least_saving: float = 2e4  # on one pass, from which a squared loss is put on fewer rows
    kept_duals: float = 2.0**16  # entries, up to which a path always keeps its dual points

    # Of one strength's products, from which leave-one-out errors take some in single precision.
    rough_changes: float = 2e8

    # Batches of problems.
    block_entries: float = 2.0**18  # of a block's coefficients, or of its rows if those are few
    block_cost: float = 1e8  # of a block's products, so that interrupts are seen
    least_block: int = 128  # problems, that keep the BLAS busy
    sparse_block: int = 16  # problems whose rounds share each product with a sparse matrix
    dense_block: int = 64
    least_room_for_blocks: float = 2.0**21  # entries that blocks may hold, however small the data
    block_round: float = 3e4  # the cost of a problem's rounds, beside their passes
    block_passes: float = 10.0  # and that of their passes, for each unit of work
    smooth_passes: float = 40.0  # the same, if every column is in play
    active_set_entry: float = 200.0  # the cost of a small problem, for each column
    least_thread_cost: float = 1e6  # that repays a thread for blocks
    solves_of_a_path: int = 10  # cold ones, that following it costs
    least_together: int = 8  # problems, from which a path solves them together at each strength
    least_ridges_together: float = 1.0  # likewise, if they share the rows' Gram matrix
    least_by_gram: float = 1.0  # problems, from which a batch may share the columns' Gram matrix
    least_by_kernel: float = 1.0  # or that of the rows
    least_unpenalised: float = 1.0  # or a factorisation of dependent columns or of the rows
    least_in_lockstep: float = 1.0  # or take its rounds side by side
    least_in_lanes: float = 4.0  # or have its duals in vector lanes
    # The work up to which non-smooth losses do so. Beyond it a working set of rows gains more.
    nonsmooth_lane_work: float = 2e5
    mild_means: float = 0.5  # the means' squared norm that lanes allow, over a centred row's
    least_dual: int = 1000  # entries that a dual point counts as, however few its rows

    def values(self) -> dict[str, Any]:
        """Every constant by its name, with those of the core."""
        own = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        names = (name for name, kind in vars(_core.Tuning).items() if isinstance(kind, property))
        return {name: getattr(self.core, name) for name in names} | own

    def changed(self, **changes: Any) -> "Tuning":
        core = self.core.copy()
        for name in [name for name in changes if hasattr(core, name)]:
            setattr(core, name, changes.pop(name))
        return replace(self, core=core, **changes)


_current = ContextVar("tuning", default=Tuning())  # noqa: B039 (it is frozen)

tuning = _current.get


@contextmanager
def using(constants: Tuning, threads: int) -> Iterator[None]:
    """Sets what this thread's solves may use, here and in the core."""
    earlier, token = _core.most_threads(), _current.set(constants)
    _core.use(constants.core, threads)
    try:
        yield
    finally:
        _current.reset(token)
        _core.use(tuning().core, earlier)


@contextmanager
def tuned(**changes: float) -> Iterator[None]:
    """For tests and benchmarks: with other values of some constants, of either language."""
    with using(tuning().changed(**changes), _core.most_threads()):
        yield
