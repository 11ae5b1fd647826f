"""Chooses how a problem is stated, solved and followed along a path.

Where several routes apply, it compares costs by the constants of `_tuning.py`. Within a round the
core's `Portfolio` chooses the inner solver, and `PrimalCertifier` tries its dual points from the
cheapest up.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from reapprox._certificate.exact_fit import negligible
from reapprox._certificate.gap import unpenalised_columns
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.batch.batch import Batch
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.batch.penalties import Ridges
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.constrained.systems import Systems, systems_for
from reapprox._problem.formulation import Formulation, Program
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.interface import Shaped, factor_cost
from reapprox._problem.nonsmooth_dual import NonsmoothDual
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.preparation import prepare_operator
from reapprox._problem.primal import MatrixForm, Primal, primal_of
from reapprox._problem.row_systems import has_few_rows
from reapprox._problem.smooth import Evaluation
from reapprox._solve import polish
from reapprox._solve.batch.by_blocks import InLanes, InLockstep
from reapprox._solve.batch.by_gram import ByGram, Memory
from reapprox._solve.batch.by_kernel import ByKernel
from reapprox._solve.batch.stage import Stage
from reapprox._solve.batch.unpenalised import ByInterpolation, ByProjection
from reapprox._solve.methods.augmented_lagrangian import DualFirstRun, MultiplierRun
from reapprox._solve.methods.coordinate import CoordinateMethod
from reapprox._solve.methods.dual import DualRun
from reapprox._solve.methods.gradient import Fista
from reapprox._solve.methods.interior import InteriorRun
from reapprox._solve.methods.newton import NewtonRun
from reapprox._solve.methods.rescue import RescuedRun
from reapprox._solve.methods.rounds import RoundsRun
from reapprox._solve.methods.run import Context, Method, Run, start_run
from reapprox._solve.methods.separable import SeparableRun
from reapprox._solve.methods.working_set import WorkingSet
from reapprox._solve.options import Options
from reapprox._tuning import tuning
from reapprox.restart import Bounded, FunctionValue

_FOR_MATRICES = WorkingSet()
_FOR_PRODUCTS = Fista(Bounded(FunctionValue(), 4, 100_000, sigma=0.1))
_FOR_BACKTRACKING = Fista(Bounded(FunctionValue(), 4, 2000, sigma=0.1))  # steps grow at restarts


# Stating a problem.


def formulation(
    stored: storage.Stored,
    loss: RowLoss,
    terms: PenaltyTerms,
    intercept: bool,
    standardize: bool,
    has_rows: bool = False,
) -> MatrixForm:
    if storage.is_operator(stored):
        return Primal(prepare_operator(stored, loss, intercept), terms, False)
    if not loss.is_smooth and terms.is_ridge:
        return NonsmoothDual(stored, loss, terms, intercept, standardize)
    # Under a smooth penalty every pass reads all the columns, so their order does not matter.
    # Nor does it to the factorisations that rows of C take.
    is_whole = terms.is_smooth or (has_rows and storage.is_coded(stored))
    keeps_rows = is_whole and not loss.ignores_shifts
    return primal_of(stored, loss, terms, intercept, standardize, keeps_rows)


def layout_beside_rows(stored: storage.Stored) -> storage.Stored:
    """An array that is nearly all zeros, such as the identity, then gets a sparse factorisation."""
    is_array = isinstance(stored, np.ndarray)
    if is_array and np.count_nonzero(stored) < tuning().sparse_share * stored.size:
        return storage.checked(sparse.csc_array(stored, dtype=np.float64))
    return stored


def as_batch(form: Formulation | Batch) -> Batch | None:
    return form if isinstance(form, Batch) else None


def first_problem(form: MatrixForm | Batch) -> MatrixForm:
    return form.problem(0) if isinstance(form, Batch) else form


def default_method(form: Formulation | Batch) -> Method:
    if isinstance(form, Batch):
        smooth = form.rows.prepared.smooth
        if smooth.is_remote or smooth.matrix.has_entries:
            return _FOR_MATRICES
        form = form.problem(0)
    if form.modelled():
        return _FOR_MATRICES
    return _FOR_BACKTRACKING if form.backtracks else _FOR_PRODUCTS


# One solve.


def start(method: Method, form: Formulation, at: Evaluation, context: Context) -> Run:
    """Any other method runs on the problem as it stands, and so does a user's inner method."""
    if isinstance(form, Constrained):
        return _start_with_rows(method, form, at, context)
    if isinstance(method, WorkingSet) and isinstance(form, MatrixForm) and form.modelled():
        rounds, is_free = partial(_rounds, method.inner), method.inner is None
        if isinstance(form, NonsmoothDual) and is_free:
            context.choices.append("route: rounds on the dual, for as long as they are quick")
            return DualFirstRun(rounds, form, at, context)
        if isinstance(form, Primal) and not form.loss.is_smooth:
            context.choices.append("route: the augmented Lagrangian, as the loss is not smooth")
            return MultiplierRun(rounds, form, at, context)
        if isinstance(form, Primal) and is_free and dual_is_easier(form):
            context.choices.append("route: rounds on the dual, which is better conditioned")
            return DualRun(rounds, form, at, context)
        context.choices.append("route: rounds on the problem as it stands")
        return rounds(form, at, context)
    return start_run(method, form, at, context)


def _start_with_rows(method: Method, form: Constrained, at: Evaluation, context: Context) -> Run:
    is_default = method is default_method(form) or method == _FOR_MATRICES
    if is_default and _has_small_models(form):
        context.choices.append("route: Newton steps, with interior steps on each model")
        rescue = partial(_with_interior_steps, method, form, context)
        return RescuedRun(NewtonRun(form, at, context), rescue, context)
    if is_default:
        return _with_interior_steps(method, form, context, at)
    return _without_interior_steps(method, form, at, context)


def _has_small_models(form: Constrained) -> bool:
    """Whether forming a model of f costs more than the interior steps that minimise it."""
    base, limits = form.base, tuning()
    if (
        not isinstance(base, Primal)
        or _is_rough(form)
        or base.penalty.blocks is not None
        or form.rows.own
    ):
        return False
    matrix, size = base.smooth.matrix, base.smooth.size
    step = limits.interior_call + limits.core.factor_product * size**3
    is_brief = matrix.gram_cost(0) <= limits.interior_passes * matrix.work
    return (
        matrix.work >= step
        and size <= limits.most_corrected
        and (is_brief or not _has_rounds(form))
    )


def _has_rounds(form: Constrained) -> bool:
    """Whether a working set may serve."""
    are_few = np.count_nonzero(~form.rows.are_smooth) <= tuning().few_rows * form.smooth.size
    return bool(
        are_few and not (_is_rough(form) or form.base.penalty.is_smooth) and form.modelled()
    )


def _with_interior_steps(method: Method, form: Constrained, context: Context, at: Any) -> Run:
    if (systems := _interior_systems(form, at)) is None:
        return _without_interior_steps(method, form, at, context)
    context.choices.append(f"route: interior steps, with {systems.name}")
    steps = InteriorRun(form, at, context, systems)
    if form.rows.count > tuning().most_rescued:
        return steps
    return RescuedRun(steps, partial(_resumed, method, form, context), context)


def _without_interior_steps(
    method: Method, form: Constrained, at: Evaluation, context: Context
) -> Run:
    base, rows = form.base, form.rows
    is_alone = rows.count == form.columns and base.penalty.is_smooth and not base.penalty.has_l2
    if rows.own and is_alone and not isinstance(method, WorkingSet):
        context.choices.append("route: the method's own proximal steps")
        return SeparableRun(method, form, at, context)
    return _multiplier_run(method, form, at, context)


def _resumed(method: Method, form: Constrained, context: Context, at: Evaluation) -> Run:
    smooth = form.smooth.stepped(at, 1.0)
    return _multiplier_run(method, form, smooth.evaluate(form.penalty.project(at.x)), context)


def _multiplier_run(method: Method, form: Constrained, at: Evaluation, context: Context) -> Run:
    context.choices.append("route: the augmented Lagrangian, for the rows of C")
    if isinstance(method, CoordinateMethod):  # whose steps need a quadratic model of the rows
        form.require_smooth(type(method).__name__)
        method = WorkingSet(method)
    stiffness, lengths = 1.0, form.rows.matrix.lengths[~form.rows.are_smooth]
    if isinstance(method, WorkingSet) and lengths.size and not _is_rough(form):
        # A coordinate step hardly feels a row that is only as stiff as it is long.
        stiffness = tuning().row_stiffness * max(float(np.median(lengths)), 1.0)
    return MultiplierRun(partial(start_run, method), form, at, context, stiffness)


def _is_rough(form: Constrained) -> bool:
    return isinstance(form.base, Primal) and not form.base.loss.is_smooth


def _interior_systems(form: Constrained, at: Any) -> Systems | None:
    """Rounds gain from a working set, but each change of a row's state costs them a round."""
    base, rows, limits, is_rough = form.base, form.rows, tuning(), _is_rough(form)
    if base.penalty.blocks is not None or rows.own or (is_rough and form.is_distributed):
        return None
    has_rounds, hessian = _has_rounds(form), base.smooth.hessian_bound
    if not (base.smooth.is_quadratic or is_rough or form.is_distributed):
        hessian = base.smooth.model(at.data, np.arange(hessian.size)).hessian  # as Cox's is dense
    brief = max(limits.brief_interior, limits.interior_passes * base.smooth.matrix.work)
    systems = systems_for(hessian, rows.matrix, form.typical, brief if has_rounds else math.inf)
    if has_rounds and not (systems.is_exact and systems.cost <= brief):
        return None
    return systems if systems.cost <= limits.most_interior else None


def _rounds(inner: CoordinateMethod | None, form: Program, at: Evaluation, context: Context) -> Run:
    remedy = None
    if isinstance(form, Primal) and inner is None and not form.smooth.is_stiff:
        remedy = partial(polish.resolved, form)
    return RoundsRun(inner, form, at, context, remedy)


def dual_is_easier(form: Primal) -> bool:
    """Compares rough condition numbers.

    Coordinate steps do not feel the scale of their own coordinates. So the primal suffers from
    the weight of the columns beyond the first m, and the dual from that of the first m.
    """
    smooth, penalty, n = form.smooth, form.penalty, form.columns
    if form.for_dual is None or not smooth.loss.is_lipschitz:
        return False
    m, l2, diagonal = smooth.matrix.shape[0], penalty.l2[:n], smooth.hessian_bound.diagonal[:n]
    if not l2.min() > 1e-12 * max(l2.max(), diagonal.max(), 1e-100):
        return False
    weights = diagonal / l2
    total = float(weights.sum())
    if total < tuning().dual_trace or m >= n:
        return False
    weights.partition(n - m - 1)
    condition = (m + total) / (m + weights[: n - m].sum())
    if m <= tuning().core.largest_gram:
        return bool(condition <= 1e8)
    return bool(condition <= max(tuning().mild_condition, 1 + weights[n - m - 1]))


def polished(form: Formulation, at: Evaluation, gap: float, context: Context) -> Evaluation:
    """A point with more exact coefficients than one that has converged, if that is cheap."""
    if not isinstance(form, Primal) or form.penalty.has_thresholds or not form.loss.is_smooth:
        return at
    if not _has_cheap_newton_steps(form.smooth.matrix) or polish.is_settled(form, at, gap):
        return at
    if not form.penalty.has_l2 and _interpolates(form, at):
        return at
    if has_few_rows(form):
        context.choices.append("finish: Newton steps through the rows, which are few")
        return polish.by_rows(form, at)
    context.choices.append("finish: Newton steps, which are cheap here")
    return polish.polished(form, at)


def _interpolates(form: Primal, at: Evaluation) -> bool:
    """Such a fit has many answers, and so no step brings it nearer to one."""
    is_wide = form.smooth.is_quadratic and form.smooth.matrix.shape[0] < form.columns
    return is_wide and form.objective(at) <= math.sqrt(EPS) * negligible(form, at.x)


def _has_cheap_newton_steps(matrix: Shaped) -> bool:
    return factor_cost(matrix) <= max(tuning().brief_polish, tuning().polish_passes * matrix.work)


# A batch.


def stages(
    batch: Batch, method: Method, options: Options, is_cold: bool, memory: Memory | None
) -> Iterator[Stage]:
    """Those that share work between the problems. What they leave is solved alone."""
    has_work = (
        options.max_epochs >= 2 and options.max_rounds >= 1 and options.tol + options.atol > 0
    )
    if not (has_work and _may_share(batch, method)):
        return
    rows, ridges = batch.rows.at_hand(), _ridges_of_coefficients(batch)
    solves = 1 if memory is None else tuning().solves_of_a_path
    factorises = _is_unpenalised(batch) and batch.size >= tuning().least_unpenalised
    if (factorises or ridges is not None) and _shares_kernel(batch, solves):
        yield ByInterpolation(rows) if ridges is None else ByKernel(rows, ridges)
        return
    shares_gram = _shares_gram(batch, solves)
    projects = rows is not None and shares_gram and factorises
    # Sparse columns are often dependent, and products with them cost little.
    if shares_gram and not (projects and batch.rows.prepared.smooth.matrix.is_sparse):
        yield ByGram(batch, memory)
    if rows is not None and projects:
        yield ByProjection(rows, batch)
    elif rows is not None:
        yield from _iterations(rows, batch, ridges, options.polishes, is_cold)


def _may_share(batch: Batch, method: Method) -> bool:
    return method == _FOR_MATRICES and batch.penalties.are_plain


def _iterations(
    rows: LocalRows, batch: Batch, ridges: Ridges | None, polishes: bool, is_cold: bool
) -> Iterator[Stage]:
    matrix, loss, first, limits = rows.smooth.matrix, rows.loss, batch.penalties.first, tuning()
    polishes &= loss.is_smooth and not first.has_thresholds and _has_cheap_newton_steps(matrix)
    if not loss.is_smooth or (ridges is not None and dual_is_easier(batch.problem(0).as_primal())):
        has_sparse_rows = matrix.is_sparse and _has_mild_means(rows)
        pays = loss.is_smooth or matrix.work <= limits.nonsmooth_lane_work
        if ridges and is_cold and has_sparse_rows and pays and batch.size >= limits.least_in_lanes:
            yield InLanes(rows, batch.penalties, ridges, polishes)
        return
    # Only a solve of its own resolves unpenalised columns that are nearly dependent.
    needs_resolving = polishes and first.is_smooth and ridges is None
    # And only its certificate corrects a dual point on very many of them.
    needs_resolving |= _is_unpenalised(batch) and batch.penalties.columns > limits.most_corrected
    if batch.size >= limits.least_in_lockstep and not needs_resolving:
        yield InLockstep(rows, batch.penalties, polishes)


def _has_mild_means(rows: LocalRows) -> bool:
    """Whether the dual can do without the centring of the columns, which would fill its rows."""
    if (shifts := rows.prepared.shifts) is None:
        return True
    squares = rows.smooth.squares  # the intercept's is the rows' total weight
    return bool(shifts @ shifts * squares[-1] <= tuning().mild_means * squares[:-1].sum())


def _shares_gram(batch: Batch, solves: int) -> bool:
    """Whether so many solves of each problem repay the Gram matrix of all the columns."""
    rows, smooth, n = batch.rows, batch.rows.prepared.smooth, batch.penalties.columns
    if not (rows.loss.is_quadratic and rows.shares_weights) or batch.size < tuning().least_by_gram:
        return False
    if smooth.is_remote:
        return n <= tuning().core.largest_sent_gram
    return bool(rows.at_hand()) and _repays(smooth.matrix.gram_cost(0), n, batch, solves)


def _shares_kernel(batch: Batch, solves: int) -> bool:
    """The same for that of the rows, if they are fewer."""
    rows, costs = batch.rows, tuning().core
    matrix, m = rows.prepared.smooth.matrix, rows.height
    if not (
        rows.loss.is_quadratic and rows.shares_weights and m < matrix.shape[1] and rows.at_hand()
    ):
        return False
    if batch.size < tuning().least_by_kernel:
        return False
    product = costs.cached_pair if matrix.is_sparse else costs.blas_product / costs.dense_entry
    return _repays(product * m * matrix.work, m, batch, solves)


def _repays(price: float, order: int, batch: Batch, solves: int) -> bool:
    """Whether a Gram matrix of this order, which has this price, is cheaper than passes."""
    limits, costs, matrix = tuning(), tuning().core, batch.rows.prepared.smooth.matrix
    is_smooth, solves = batch.penalties.first.is_smooth, solves * batch.size
    # A working set would keep far less, unless every column is in it.
    room = max(4 * matrix.work + sum(matrix.shape) * batch.size, limits.least_room_for_blocks)
    if order > costs.largest_gram or (order**2 > room and not is_smooth):
        return False
    if _is_unpenalised(batch):  # so each problem's own certificate would take that matrix
        return True
    price += order**2 * (costs.gram_entry + costs.blas_product * (order / 3 + 2 * solves))
    passes = limits.smooth_passes if is_smooth else limits.block_passes
    return price <= solves * (limits.block_round + passes * matrix.work)


def _is_unpenalised(batch: Batch) -> bool:
    return (ridges := batch.penalties.ridges) is not None and not ridges.units.any()


def _ridges_of_coefficients(batch: Batch) -> Ridges | None:
    """If every problem has a positive l2 term on each column and nothing else, in one pattern."""
    ridges, rows = batch.penalties.ridges, batch.rows
    if ridges is None or (rows.standardize and not rows.shares_weights):
        return None
    shares = ridges.shares if rows.units is None else ridges.shares * rows.units**2
    if not (shares.min() > 1e-12 * shares.max() and ridges.units.min() > 0):
        return None
    return Ridges(shares / shares.max(), ridges.units * shares.max())


# A path.


def follows_together(batch: Batch, method: Method) -> bool:
    """Whether a batch is solved at each strength. Otherwise each problem walks its own path."""
    solves = tuning().solves_of_a_path
    if not _may_share(batch, method):
        return False
    if _shares_kernel(batch, solves):
        return batch.size >= tuning().least_ridges_together
    # A walk keeps its factor from one point to the next, which repays a few problems more.
    return batch.size >= tuning().least_together and _shares_gram(batch, solves)


def with_rounds(method: Method) -> WorkingSet | None:
    """The method, if it has rounds. Only those can follow a path in the core."""
    return method if isinstance(method, WorkingSet) else None


def walks(form: Primal, method: WorkingSet, strengths: Vector, options: Options) -> bool:
    """Whether the core follows the path. Otherwise each strength gets a solve of its own."""
    positive, most = strengths[strengths > 0], tuning().most_corrected
    has_work = options.max_epochs > 0 and options.tol + options.atol > 0
    if positive.size < tuning().least_walked or not (
        has_work and form.loss.is_smooth and form.has_columns
    ):
        return False
    if form.for_dual is None and form.smooth.size <= most:
        return True
    weakest = form.scaled(float(positive.min()))
    is_by_dual = method.inner is None and dual_is_easier(weakest)
    return not is_by_dual and unpenalised_columns(weakest).size <= most


def compresses(form: Primal, solves: int, options: Options) -> bool:
    """Whether so many solves repay restating a squared loss on as few rows as it has columns."""
    matrix, n, costs = form.smooth.matrix, form.smooth.size, tuning().core
    if not form.smooth.is_quadratic or form.width > 1 or n > costs.largest_gram:
        return False
    saving = matrix.work - costs.dense_entry * n**2
    if saving < max(tuning().least_saving, matrix.work / 2):
        return False
    price = matrix.gram_cost(0) + costs.blas_product * n**3
    return price <= min(2 * solves * saving, 1e9 * options.max_time)


def used_columns(form: Primal) -> Indices | None:
    """The coordinates that a path may need, if many are empty or dominated, as in text."""
    squares, penalty, least = form.smooth.squares, form.penalty, tuning().least_spared
    if squares.size <= least or form.width > 1 or not form.has_columns or form.for_dual is not None:
        return None
    is_used = squares > 0
    is_used[form.dominated()] = False
    used = np.count_nonzero(is_used)
    if used <= 1 or squares.size - used <= max(least, used / 2):
        return None
    if penalty.has_bounds:
        is_used |= (penalty.lower > 0) | (penalty.upper < 0)
    return is_used.nonzero()[0]
