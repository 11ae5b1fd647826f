// Supplies the Gram matrices of successive models, at the least cost.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/model/smooth.hpp"
#include "reapprox/penalty/passes.hpp"
#include "reapprox/platform/tuning.hpp"

namespace reapprox::engine {

/// A Hessian that has been formed, and where it came from.
struct Gram {
  std::shared_ptr<const Vector> entries;
  HessianPtr source;
  Index computed_rows = 0;
  /// Each row's number. Two matrices have the same entry wherever they share two numbers.
  Columns serials;
};

/// Keeps and extends one Gram matrix for as long as it serves.
///
/// Newton's method needs no exact Hessian, and the line search guards it. So a costly one may be
/// computed in single precision, and may be kept while the rows' curvatures change little.
class GramCache {
 public:
  GramCache(const SmoothTraits& smooth, Index solves)
      : is_quadratic_(smooth.loss.is_quadratic),
        solves_(static_cast<double>(solves)),
        size_(smooth.shape.cols),
        largest_(smooth.shape.has_entries
                     ? tuning().largest_gram
                     : std::min(tuning().largest_gram, tuning().largest_sent_gram)),
        rough_rounds_(solves == 1 && may_be_rough(smooth) ? tuning().rough_rounds : 0) {}

  /// Starts a solve, which inherits the matrix but judges it by its own progress.
  void begin(bool is_predicted) {
    last_error_ = infinity;
    is_predicted_ = is_predicted;
  }

  /// Column i of the problem becomes `places[i]` of `size`, or leaves if that is negative.
  void relabel(const Columns& places, Index size) {
    Columns staying;
    std::copy_if(columns_.begin(), columns_.end(), std::back_inserter(staying),
                 [&](Index i) { return places[i] >= 0; });
    if (staying != columns_) extend({staying, nullptr});
    columns_ = gathered(places.data(), staying);
    size_ = size;
    positions_.assign(size, -1);
    for (Index k = 0; k < length(columns_); ++k) positions_[columns_[k]] = k;
  }

  /// The columns, and perhaps a few more, in the order that the kept matrix has.
  [[nodiscard]] Columns arrange(const Columns& columns) const {
    if (columns_.empty() || length(columns) > largest_) return columns;
    Columns wanted, fresh;
    for (const Index i : columns) {
      positions_[i] < 0 ? fresh.push_back(i) : wanted.push_back(positions_[i]);
    }
    // Columns that have left the set often come back, so a few are worth their keep.
    Columns arranged = columns_;
    if (has_surplus(length(wanted), tuning().kept_surplus)) {
      std::sort(wanted.begin(), wanted.end());
      arranged = gathered(columns_.data(), wanted);
    }
    arranged.insert(arranged.end(), fresh.begin(), fresh.end());
    return arranged;
  }

  /// The kept columns, if they include those with the `count` highest scores; otherwise none.
  [[nodiscard]] Columns covering(const Vector& scores, Index count) const {
    if (count > length(columns_) || has_surplus(count, tuning().path_surplus)) return {};
    Columns best(count);
    highest(scores.data(), length(scores), count, best.data());
    return count_known(best) == count ? columns_ : Columns();
  }

  /// Drops a matrix that no longer fits. `error` is that at the model's origin.
  void review(const Model& model, double error) {
    const double before = std::exchange(last_error_, error);
    if (is_quadratic_ || columns_.empty()) return;
    // Along a path, a matrix is renewed once the further rounds have cost as much as that would.
    if (is_predicted_ && before < infinity) {
      const Shape shape = model.hessian->shape();
      waste_ +=
          tuning().round_work * shape.work + tuning().round_row * static_cast<double>(shape.rows);
    }
    const double most_drift = is_predicted_ ? tuning().corrector_drift : tuning().stale_drift;
    if (error > tuning().stale_progress * before || waste_ > model.hessian->rows_cost(0) ||
        kept_.source->drift(model.hessian->curvatures()) > most_drift) {
      forget();
    }
  }

  void distrust() {
    forget();
    rough_rounds_ = 0;
  }

  /// This round's share of what `gram` would cost.
  [[nodiscard]] double price(const Model& model) const {
    const Index size = length(model.columns), known = count_known(model.columns);
    if (size > largest_) return infinity;
    double cost = known < size ? model.hessian->rows_cost(known) : 0;
    if (is_rough_enough(model)) cost *= tuning().single_precision_share;
    const double uses = (is_quadratic_ ? tuning().quadratic_uses : 1) *
                        (is_predicted_ ? std::min(solves_, tuning().corrector_uses) : 1);
    return (cost + tuning().gram_entry * static_cast<double>(size * size)) / uses;
  }

  Gram gram(const Model& model) {
    if (!is_quadratic_ && !is_predicted_ && model.hessian->rows_cost(0) < tuning().costly_gram) {
      return fresh(model);
    }
    const bool rough = is_rough_enough(model);
    rough_rounds_ -= rough ? 1 : 0;
    if (std::exchange(is_rough_, rough) != rough) forget();
    if (columns_.empty()) kept_.source = model.hessian;
    kept_.computed_rows = 0;
    if (model.columns != columns_) extend(model);
    return kept_;
  }

  static Gram fresh(const Model& model) {
    return {std::make_shared<Vector>(model.hessian->rows(0, false)),
            model.hessian,
            length(model.columns),
            {}};
  }

 private:
  /// Whether the problem is large and tall, and within the range of single precision.
  static bool may_be_rough(const SmoothTraits& smooth) {
    const auto [m, n] = std::pair(smooth.shape.rows, smooth.shape.cols);
    const double products = static_cast<double>(m) * std::pow(static_cast<double>(n), 2);
    const auto is_in_range = [](double s) { return s == 0 || (s > 1e-20 && s < 1e30); };
    return m >= 2 * std::min(n, tuning().few_columns) && products > tuning().rough_products &&
           std::all_of(smooth.squares.begin(), smooth.squares.end(), is_in_range);
  }

  /// A set that is nearly as large as the rows are many is badly conditioned.
  [[nodiscard]] bool is_rough_enough(const Model& model) const {
    if (rough_rounds_ == 0) return false;
    const Shape shape = model.hessian->shape();
    const double dense_work = static_cast<double>(shape.rows) * static_cast<double>(shape.cols);
    if (shape.is_sparse && shape.work < tuning().rough_density * dense_work) return false;
    return shape.classes == 1 && shape.rows >= tuning().rough_rows * shape.cols;
  }

  [[nodiscard]] bool has_surplus(Index wanted, double ratio) const {
    return real_length(columns_) > ratio * static_cast<double>(wanted + 2 * tuning().least_spare);
  }

  [[nodiscard]] Index count_known(const Columns& columns) const {
    if (columns_.empty()) return 0;
    return std::count_if(columns.begin(), columns.end(),
                         [&](Index i) { return positions_[i] >= 0; });
  }

  void forget() {
    for (const Index i : columns_) positions_[i] = -1;
    columns_.clear();
    kept_ = {};
    waste_ = 0;
  }

  /// Only the rows from the first unknown column on are computed.
  void extend(const Subset& set) {
    const Columns& columns = set.columns;
    positions_.resize(size_, -1);
    Columns places;
    for (Index k = 0; k < length(columns) && positions_[columns[k]] >= 0; ++k) {
      places.push_back(positions_[columns[k]]);
    }
    const Index size = length(columns), known = length(places);
    Vector entries = known < size ? kept_.source->on(set)->rows(known, is_rough_) : Vector();
    if (known > 0) {
      const Vector fresh = std::exchange(entries, Vector::unfilled(size * size));
      std::copy(fresh.begin(), fresh.end(), entries.begin() + known * size);
    }
    for (Index i = 0; i < known; ++i) {
      const double* old = kept_.entries->data() + places[i] * length(columns_);
      for (Index k = 0; k < known; ++k) entries[i * size + k] = old[places[k]];
      for (Index k = known; k < size; ++k) entries[i * size + k] = entries[k * size + i];
    }
    for (const Index i : columns_) positions_[i] = -1;
    for (Index k = 0; k < size; ++k) positions_[columns[k]] = k;
    columns_ = columns;
    kept_.entries = std::make_shared<Vector>(std::move(entries));
    kept_.computed_rows = size - known;
    kept_.serials = gathered(kept_.serials.data(), places);
    while (length(kept_.serials) < size) kept_.serials.push_back(next_serial_++);
  }

  bool is_quadratic_;
  double solves_;
  Index size_, largest_;
  Index rough_rounds_;
  bool is_rough_ = false, is_predicted_ = false;
  double last_error_ = infinity, waste_ = 0;
  Index next_serial_ = 0;
  Gram kept_;
  Columns columns_, positions_;
};

}  // namespace reapprox::engine
