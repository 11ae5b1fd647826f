// The working-set method in one call, for users of the C++ core.
#pragma once

#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include "reapprox/loss/logistic.hpp"
#include "reapprox/loss/squared.hpp"
#include "reapprox/matrix/design_matrix.hpp"
#include "reapprox/matrix/eigen.hpp"
#include "reapprox/model/local_smooth.hpp"
#include "reapprox/working_set/rounds.hpp"

namespace reapprox {

using engine::Logistic;
using engine::Squared;

struct SolveSettings {
  /// The norm of the KKT violations, each over its column's norm, relative to that at x = 0.
  double tol = 1e-6;
  Index max_rounds = 1000;
  std::uint64_t seed = 0;
  std::vector<double> start;  ///< empty stands for zeros; it is projected onto the bounds
  int threads = 1;
  Blas blas;
  engine::Tuning tuning;
};

struct Solution {
  std::vector<double> x;  ///< with exact zeros
  double objective = 0;
  double violation = 0;  ///< in the terms of `tol`
  bool converged = false;
  double epochs = 0;
  engine::Trace trace;
};

namespace detail {

template <class Matrix, class = void>
inline constexpr bool is_sparse_eigen = false;
template <class Matrix>
inline constexpr bool is_sparse_eigen<Matrix, std::void_t<decltype(&Matrix::isCompressed)>> = true;

template <class View>
Design<View> as_design(const Design<View>& design) {
  return design;
}
template <class Value>
auto as_design(const DenseView<Value>& view) {
  return Design(view);
}
template <class Value, class StorageIndex>
auto as_design(const SparseView<Value, StorageIndex>& view) {
  return Design(view);
}
template <class Matrix>
auto as_design(const Matrix& matrix) {
  if constexpr (is_sparse_eigen<Matrix>) {
    return Design(sparse_view(matrix));
  } else {
    return Design(dense_view(matrix));
  }
}

inline engine::PenaltyPtr as_penalty(ElasticBox box, Index size) {
  return std::make_shared<engine::BoxPenalty<UniformBoxes>>(size, UniformBoxes{box});
}
inline engine::PenaltyPtr as_penalty(const std::vector<ElasticBox>& boxes, Index /*size*/) {
  return engine::box_penalty(engine::length(boxes), [&](Index i) { return boxes[i]; });
}

inline void require(bool holds, const char* demand) {
  if (!holds) throw std::invalid_argument(demand);
}

inline void check_problem(const engine::Program& program, const SolveSettings& settings) {
  using engine::length;
  const engine::SmoothTraits& smooth = program.smooth->traits();
  const Index n = smooth.shape.cols;
  require(engine::all_below(smooth.squares, infinity), "the matrix must be finite");
  require(program.penalty->size() == n, "give one penalty, or one for each column");
  require(settings.start.empty() || length(settings.start) == n, "start needs one entry a column");
  for (Index i = 0; i < n; ++i) {
    const ElasticBox box = program.penalty->box(i);
    require(box.l1 >= 0 && box.l2 >= 0 && box.lower <= box.upper,
            "a penalty needs l1 >= 0, l2 >= 0 and lower <= upper");
  }
}

inline Solution run_rounds(const engine::Program& program, const SolveSettings& settings) {
  using namespace engine;
  const Smooth& smooth = *program.smooth;
  const auto at = [&](Vector x) { return smooth.evaluate(program.penalty->project(std::move(x))); };
  Rounds rounds(std::make_shared<CoordinateMethod>(), smooth.traits(), 1, settings.seed);
  rounds.begin(program, at(Vector(program.penalty->size())), settings.tol);
  require(std::isfinite(rounds.point()->value), "the targets and weights must be finite");
  const double first_error = rounds.error();
  if (!settings.start.empty()) rounds.begin(program, at(settings.start), settings.tol);
  const auto violation = [&] {
    return std::sqrt(rounds.error() / (first_error > 0 ? first_error : 1));
  };
  double left = violation();
  while (left > settings.tol && rounds.counts().rounds < settings.max_rounds) {
    if (rounds.advance(infinity, left / settings.tol)) left = violation();
  }
  const Point& last = *rounds.point();
  return {last.x,
          last.value + program.penalty->value(last.x),
          left,
          left <= settings.tol,
          rounds.counts().epochs,
          rounds.trace()};
}

}  // namespace detail

/// Minimises loss(A x) + penalty(x).
///
/// `matrix` is a `Design`, a view or a column-major Eigen matrix, and is not copied. `loss` is
/// `Squared`, `Logistic`, or any `engine::Loss`. `penalty` is an
/// `ElasticBox`, or a vector with one for each column. Bad input throws `std::invalid_argument`.
template <class Matrix, class Loss, class Penalty = ElasticBox>
Solution solve(const Matrix& matrix, Loss loss, const Penalty& penalty,
               const SolveSettings& settings = {}) {
  using namespace engine;
  const auto design = reapprox::detail::as_design(matrix);
  const Vector& weights = loss.weights();
  using reapprox::detail::require;
  require(design.rows() > 0 && design.cols() > 0, "the matrix needs rows and columns");
  require(loss.size() == design.rows(), "the loss needs one target for each row");
  require(weights.empty() || length(weights) == design.rows(), "give one weight for each row");
  require(std::all_of(weights.begin(), weights.end(), [](double w) { return w >= 0; }),
          "weights must not be negative");
  require(settings.threads >= 1, "threads must be 1 or more");

  const Using resources({&settings.tuning, &settings.blas, settings.threads});
  using View = std::decay_t<decltype(design.view())>;
  const auto columns = std::make_shared<DesignMatrix<View>>(design);
  Vector squares = columns->square_sums(weights);
  const Program program{std::make_shared<LocalSmooth>(
                            columns, std::make_shared<Loss>(std::move(loss)), std::move(squares)),
                        reapprox::detail::as_penalty(penalty, design.cols())};
  reapprox::detail::check_problem(program, settings);
  return reapprox::detail::run_rounds(program, settings);
}

}  // namespace reapprox
