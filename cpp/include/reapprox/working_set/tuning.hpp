// Every constant that steers the working-set method. None of them changes what it converges to.
#pragma once

#include <algorithm>

#include "reapprox/platform/aligned.hpp"
#include "reapprox/platform/blas.hpp"
#include "reapprox/platform/index.hpp"

namespace reapprox::working_set {

/// Costs are in nanoseconds on one core, and only their ratios matter. Work is counted in sparse
/// entries. An error is a sum of squared KKT violations, each over its coordinate's curvature.
struct Tuning {
  // Threads.
  double pass_work = 1e5;      ///< the least work that repays waking a thread
  double step_work = 500;      ///< the least that repays the two barriers of a parallel step
  double parallel_work = 4e6;  ///< of a sparse set, from which moving many coordinates at once pays
  double long_parallel_work = 2e5;  ///< and the same if its columns are long,
  double long_column = 150;  ///< in mean entries: each thread pays a column's overhead in full
  double gram_thread_share = 0.2;  ///< of a Gram matrix's cost, that counts as a pass's work
  double slice = 8e6;  ///< the cost after which a call returns, so that interrupts are seen

  // The costs of passes.
  double dense_entry = 0.25;     ///< work
  double blas_product = 0.03;    ///< of one multiplication inside the BLAS
  double packed_entry = 0.7;     ///< of copying an entry for the BLAS
  double transposed_entry = 5;   ///< of turning a sparse entry from columns into rows
  double cached_pair = 0.6;      ///< of a product of sparse entries, if the result is in cache
  double uncached_pair = 2;      ///< and if it is not
  double cached_order = 250;     ///< the order of the largest result that stays in cache
  double panel_copy = 2;         ///< of a sparse entry into a dense panel, and of clearing it
  double panel_product = 1.1;    ///< of a sparse entry with a row of a panel
  double panel_visit = 40;       ///< of finding a column's entries in a block of rows
  double gram_entry = 3.5;       ///< of storing, copying or mirroring one entry of a result
  Index few_vectors = 16;        ///< whose product with a matrix by rows is faster without the BLAS
  double round_trip_work = 3e5;  ///< from which both products of a dense matrix share a pass
  double single_precision_share = 0.6;

  // The costs of inner solvers.
  double coordinate_step = 15;  ///< of a step, beside its column
  double sparse_step_entry = 1.6;
  double dense_step_entry = 1.7;    ///< for each unit of work
  double most_packed_work = 3e7;    ///< of a set that is copied in single precision
  double least_packed_column = 16;  ///< the work of its mean column
  double cached_rows = 2.5e5;  ///< beyond them a sparse column reaches its rows ever more slowly
  double slowest_rows = 7;     ///< the limit of that factor
  double gram_step_entry = 0.3;
  double uncached_gram_step_entry = 0.55;
  double factor_product = 0.01;     ///< a factorisation, over the cube of its order
  double triangular_entry = 0.5;    ///< an active-set step, over the square of the support
  double refresh_entry = 0.15;      ///< and over the support times the set
  double least_exact_steps = 10;    ///< that a warm active-set run takes
  double exact_steps_share = 0.03;  ///< and those for each column
  double group_newton_steps = 5;
  double inexact_charge = 2e6;      ///< of the further rounds that an inexact answer leads to
  double first_epochs_a_digit = 4;  ///< that cutting the error tenfold is first expected to take
  double caution = 1.5;             ///< by which measured epochs are inflated
  double first_most_epochs = 16;    ///< of a round on the columns; it doubles when it is reached
  double gram_extra_digits = 2;     ///< that APPROX goes on for, once the Gram matrix is paid for
  double exact_extra_digits = 10;

  // Gram matrices.
  Index largest_gram = 5000;       ///< order; its factorisation takes under a second
  Index largest_sent_gram = 2000;  ///< if the rows are elsewhere, and each block sends one
  double costly_gram = 1e6;        ///< a Hessian below this cost is never reused
  double cheap_gram = 1.5e6;       ///< below it, a quadratic is solved on all its columns at once
  double quadratic_uses = 4;       ///< the rounds over which a constant Hessian's cost is spread
  double path_uses = 3;            ///< and the further factor along a path
  double stale_progress = 0.05;  ///< a round that leaves this share of the error renews the Hessian
  double stale_drift = 0.1;      ///< and so does this relative change of the rows' curvatures
  double kept_surplus = 1.2;     ///< how many more columns than are wanted a kept matrix may have
  double path_surplus = 1.5;
  double rough_products = 3e7;  ///< from which single precision pays
  Index rough_rows = 3;         ///< that it needs for each column
  double rough_density = 0.2;   ///< from which sparse columns go to the BLAS, and so gain by it
  Index rough_rounds = 8;       ///< after which it is suspected of slowing Newton's method

  // Selection.
  Index least_room = 100;     ///< for columns that join the set
  double first_share = 0.05;  ///< of the violators, for the first set
  double growth = 3;          ///< the room, over the columns that joined the support last round
  double spare_share = 0.05;  ///< of a set, for columns that are only just held
  double path_spare_share = 0.3;
  Index least_spare = 10;
  Index few_columns = 1000;
  double whole_share = 0.9;  ///< of the columns, from which a set takes them all
  double few_whole_share = 0.6;
  Index focus = 200;        ///< the slowest coordinates of a costly round get an exact step
  double focus_epochs = 5;  ///< if it took so many epochs,
  double focus_cost = 5e6;  ///< at this cost

  // The share of its error that a round leaves.
  double while_shrinking = 1e-1;
  double while_growing = 3e-2;
  double while_settling = 1e-2;
  double of_a_newton_model = 1e-3;
  double of_a_quadratic = 1e-4;
  double of_a_small_quadratic = 1e-8;
  double of_a_forecast = 1e-8;  ///< at least; it aims at the wanted gap at once
  double settled_share = 0.1;   ///< of the error, that columns outside the support may hold
  double last_margin = 0.3;     ///< of the wanted gap, at which the last round aims

  // Newton models. A floor is a share of the loss's bound on a row's curvature.
  double least_floor = 1e-9;
  double raised_floor = 1e-3;     ///< after a step that was too long
  double slope_floor = 0.2;       ///< as a share of the row's slope
  double floor_ratio = 10;        ///< by which a round raises or lowers a floor
  double near_fall = 1e-2;        ///< a relative fall of f that shows the end to be near
  Index rounds_before_leaps = 8;  ///< most runs end before the pass that finds huge entries
  Index leaps_a_round = 10;
  double leap_slack = 0.1;  ///< the share of the tolerance that a round's leaps may give away

  // L-BFGS.
  double lbfgs_digits = 10;  ///< by which a solve is expected to cut its gap
  double first_steps_a_digit = 1;
  double lbfgs_rounds = 3.5;   ///< of the other solvers, that one of its own replaces
  double lbfgs_charge = 2e5;   ///< which leaves small problems to the exact solver
  double lbfgs_patience = 12;  ///< its budget, over a round of coordinate steps
  double lbfgs_trial = 0.15;   ///< of its budget, before it is judged by its pace
  double least_lbfgs_steps = 6;
  double epochs_a_step = 2;   ///< that APPROX is expected to take where L-BFGS was slow
  double steps_a_round = 10;  ///< that it may take at a time, for each round that a solve may take
  double lbfgs_margin = 0.6;  ///< of the wanted gap, at which it stops
  double unheld_caution = 2;  ///< times g^2 over the curvature, for a gap without l2
  double weak_l2 = 1e-9;      ///< of a coordinate's curvature, below which l2 is ignored
  double slope_left = 0.1;    ///< the share of its first slope that a line search may leave
  double paid_slope_left = 0.3;  ///< and that where the first trial came with its gradient
  double quadratic_slope = 0.01;
  double least_memory = 3;  ///< in steps
  double most_memory = 10;
  double memory_work = 4;          ///< of a pass for each coordinate, that pays for one of them
  Index first_refresh = 8;         ///< the steps after which the preconditioner is renewed;
  Index first_sparse_refresh = 2;  ///< they then double,
  Index longest_refresh = 16;      ///< up to this many between two renewals
  double class_share = 0.3;        ///< of a pass's cost for each class, when they all share it

  // Paths. A forecast is a start that lies near the answer.
  double near_strength = 0.5;      ///< the least ratio of two strengths that allows a forecast
  double furthest_forecast = 1.5;  ///< in lengths of the last step
  double path_margin = 0.9;        ///< of the wanted gap, at which a point is handed in
  double path_progress = 0.5;      ///< of the least gap, that a round must leave not to be idle
  Index path_idle_rounds = 8;      ///< after which a point is left to a solve of its own
  double path_slice = 0.02;        ///< seconds after which a call returns
  double forecast_uses = 8;        ///< the points over which a Hessian's cost is spread
  double forecast_drift = 0.5;     ///< of the rows' curvatures, at which it is always renewed
  double forecast_memory = 0.7;    ///< how much of the last estimate of an exact run's cost stays
  double round_work = 3;           ///< the cost of a round, over the work of one pass
  double round_row = 10;           ///< and for each row

  // Restarts of the inner APPROX.
  double restart_factor = 100;  ///< by which the squared steps fall in a period
  double proved_period = 33;    ///< in epochs: Proposition 5's for mu = 0.01
};

/// What a solve may use.
struct Resources {
  Tuning tuning;
  Blas blas;
  int threads = 1;

  [[nodiscard]] int for_pass(double work) const { return share(work / tuning.pass_work); }
  /// A pass with several vectors costs about as much again for each cache line of them.
  [[nodiscard]] int for_pass(double work, Index vectors) const {
    const Index lines = whole_lines(vectors) / whole_lines(1);
    return for_pass(work * static_cast<double>(lines));
  }
  [[nodiscard]] int for_step(double work) const { return share(work / tuning.step_work); }
  /// Whether threads should move many coordinates of a sparse set at once.
  [[nodiscard]] bool samples_in_parallel(double work, Index columns) const {
    const bool are_long = work >= tuning.long_column * static_cast<double>(columns);
    return threads > 1 &&
           (work >= tuning.parallel_work || (are_long && work >= tuning.long_parallel_work));
  }
  /// Each thread sums into a result of its own, so it takes more work than a pass to repay one.
  [[nodiscard]] int for_gram(double cost) const {
    return for_pass(tuning.gram_thread_share * cost);
  }

 private:
  [[nodiscard]] int share(double wanted) const {
    return static_cast<int>(std::clamp(wanted, 1.0, static_cast<double>(threads)));
  }
};

}  // namespace reapprox::working_set
