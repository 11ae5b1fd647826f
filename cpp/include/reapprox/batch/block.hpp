// A block of problems on one matrix, and what solves one. Each table has a row for each problem.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "reapprox/loss/loss.hpp"
#include "reapprox/penalty/penalty.hpp"

namespace reapprox::engine {

/// The loss of each problem.
struct Losses {
  std::vector<LossPtr> each;
};

/// The penalty of each problem.
class Penalties {
 public:
  /// `all` has `size` coordinates, which the problems share, or so many for each in turn.
  Penalties(const PenaltyPtr& all, Index size) : size_(size) {
    if (all->size() == size) {
      each_.push_back(all);
      return;
    }
    Columns columns(size);
    for (Index first = 0; first < all->size(); first += size) {
      std::iota(columns.begin(), columns.end(), first);
      each_.push_back(all->take(columns));
    }
  }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] bool serves(Index count) const {
    return each_.size() == 1 || length(each_) == count;
  }
  [[nodiscard]] const PenaltyPtr& operator[](Index k) const {
    return each_[each_.size() > 1 ? k : 0];
  }

 private:
  Index size_;
  std::vector<PenaltyPtr> each_;
};

/// What is wanted of each problem, and what it may spend.
struct Budget {
  double tol = 1e-6, atol = 0;
  double epochs = infinity, rounds = infinity;
  std::uint64_t seed = 0;

  /// It leaves room for the rounding of the certificate.
  [[nodiscard]] double wanted_gap(double objective) const {
    return tuning().path_margin * (tol * objective + atol);
  }
};

/// Where each problem has got to. Python has the last word on its gap.
struct Outcome {
  Outcome(Vector starts, Index count, Index rows)
      : x(std::move(starts)),
        duals(count * rows),
        rounds(count),
        iterations(count),
        epochs(count) {}

  Vector x, duals;
  Vector rounds, iterations, epochs;
};

class BlockRun {
 public:
  explicit BlockRun(Outcome outcome) : outcome_(std::move(outcome)) {}
  BlockRun(const BlockRun&) = delete;
  BlockRun& operator=(const BlockRun&) = delete;
  virtual ~BlockRun() = default;

  /// Works briefly. Returns true once every problem is solved, or given up.
  virtual bool advance() = 0;
  /// Ends the run, at any time.
  virtual Outcome finish() { return std::move(outcome_); }

 protected:
  Outcome& outcome() { return outcome_; }

 private:
  Outcome outcome_;
};

/// Writes one row of a table.
inline void set_row(Vector& table, Index k, Span row) {
  std::copy(row.begin(), row.end(), table.begin() + k * length(row));
}

inline Vector transposed(Span table, Index rows) {
  Vector turned = Vector::unfilled(length(table));
  transpose(table.data(), rows, length(table) / rows, turned.data());
  return turned;
}

/// A x for each row x of a table. It reads only the columns that any of them uses.
inline Vector predictions_of(const Matrix& matrix, Span points) {
  const Index m = matrix.shape().rows, n = matrix.shape().cols, count = length(points) / n;
  const Vector by_column = transposed(points, count);
  Columns used;
  Index entries = 0;
  for (Index i = 0; i < n; ++i) {
    const Span own = Span(by_column).piece(i, count);
    const Index before = entries;
    entries += std::count_if(own.begin(), own.end(), [](double v) { return v != 0; });
    if (entries > before) used.push_back(i);
  }
  if (static_cast<double>(entries) <= tuning().shared_users * real_length(used)) {
    Vector out = Vector::unfilled(count * m);
    for (Index k = 0; k < count; ++k) set_row(out, k, matrix.dot(points.piece(k, n)));
    return out;
  }
  if (matrix.shape().is_by_rows || length(used) == n) return matrix.dot_many(by_column, count);
  Vector some = Vector::unfilled(length(used) * count);
  for (Index k = 0; k < length(used); ++k) set_row(some, k, Span(by_column).piece(used[k], count));
  return matrix.take(used)->dot_many(some, count);
}

/// A'u for each row u of a table.
inline Vector gradients_of(const Matrix& matrix, Span duals) {
  const Index m = matrix.shape().rows, n = matrix.shape().cols, count = length(duals) / m;
  if (static_cast<double>(count) > tuning().shared_users) {
    return transposed(matrix.tdot_many(duals, count, false), n);
  }
  Vector out = Vector::unfilled(count * n);
  for (Index k = 0; k < count; ++k) set_row(out, k, matrix.tdot(duals.piece(k, m)));
  return out;
}

}  // namespace reapprox::engine
