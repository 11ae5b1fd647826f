// The multinomial loss near a point, on a dense matrix in single precision.
#pragma once

#include <array>
#include <memory>
#include <utility>

#include "reapprox/model/local_smooth.hpp"
#include "reapprox/platform/elementary.hpp"

namespace reapprox::engine {

/// A dense, row-major copy B of the columns that all the classes share, each at a mean square of 1.
struct SingleRows {
  explicit SingleRows(const LocalSmooth& smooth)
      : classes(smooth.traits().shape.classes),
        rows(smooth.traits().shape.rows / classes),
        cols(smooth.traits().shape.cols / classes),
        scales(cols),
        values(scratch<float>(rows * cols)) {
    const double weight = smooth.traits().mean_weight * static_cast<double>(rows);
    for (Index i = 0; i < cols; ++i) {
      const double squares = smooth.traits().squares[i * classes];
      if (squares > 0) scales[i] = std::sqrt(weight / squares);
    }
    smooth.matrix().write_rows(scales, values.get());
  }

  [[nodiscard]] const float* row(Index j) const { return values.get() + j * cols; }

  Index classes, rows, cols;
  Vector scales;
  Scratch<float> values;
};

/// It computes only how the loss and its slopes differ from those at its anchor, which are exact.
/// So single precision loses digits of a step, and none of the point.
class AnchoredSoftmax {
 public:
  /// It borrows the rows.
  AnchoredSoftmax(const SingleRows& rows, const Labels& labels, const Point& anchor)
      : rows_(rows),
        classes_(rows.classes),
        pieces_((rows.rows + height - 1) / height),
        unit_(total(labels.weights) / real_length(labels.weights)),
        weights_(pieces_ * height),
        likeliest_(pieces_ * height),
        chances_(pieces_ * height * classes_, least_chance) {
    for (Index j = 0; j < rows.rows; ++j)
      weights_[j] = static_cast<float>(labels.weights[j] / unit_);
    for_each_index(pieces_, threads(), [&](Index k) { note_chances(k, labels, anchor); });
  }

  /// Beyond the first-order terms.
  struct Change {
    double value;
    Vector gradient;
  };

  [[nodiscard]] Change change(Span step) const {
    const Index size = length(step);
    const int team = threads();
    Vector sums(team * (size + 1));
    const auto products = scratch<float>(team * size);
    const Blas& routines = blas();
    for_each_piece(step, [&](int part, Range own, const float* slopes, double value) {
      float* product = products.get() + part * size;
      routines.product<float>({slopes, height, 1}, {rows_.row(own.begin), rows_.cols, 1},
                              {classes_, rows_.cols, own.size()}, 0, product, classes_);
      double* sum = &sums[part * (size + 1)];
      vector_for(size, [=](Index i) { sum[i] += product[i]; });
      sum[size] += value;
    });
    for (Index k = size + 1; k < length(sums); ++k) sums[k % (size + 1)] += sums[k];
    const double value = unit_ * sums[size];
    sums.resize(size);
    for (Index i = 0; i < rows_.cols; ++i) {
      const double factor = rows_.scales[i] > 0 ? unit_ / rows_.scales[i] : 0;
      for (Index c = 0; c < classes_; ++c) sums[i * classes_ + c] *= factor;
    }
    return {value, std::move(sums)};
  }

  /// The diagonal of each row's Hessian after a step, class by class, in the mean weight's `unit`.
  [[nodiscard]] std::vector<float> curvatures(Span step) const {
    std::vector<float> found(classes_ * rows_.rows);
    for_each_piece(step, [&](int /*part*/, Range own, const float* slopes, double /*value*/) {
      for (Index c = 0; c < classes_; ++c) {
        vector_for(own.size(), [w = &weights_[own.begin], change = slopes + c * height,
                                first = &chances_[own.begin * classes_ + c * height],
                                out = &found[c * rows_.rows + own.begin]](Index j) {
          const float weighted = w[j] * first[j] + change[j];
          out[j] = std::max(weighted * (1 - weighted / std::max(w[j], least_chance)), 0.0F);
        });
      }
    });
    return found;
  }

  [[nodiscard]] double unit() const { return unit_; }

 private:
  static constexpr Index height = 256;  // of a piece of the rows, which stays in cache
  // With these, no sum of odds overflows or cancels, and no product is subnormal.
  static constexpr float least_chance = 1e-20F, highest_exponent = 60;

  [[nodiscard]] int threads() const {
    const double work = static_cast<double>(rows_.rows * classes_) *
                        (1 + tuning().blas_product * static_cast<double>(rows_.cols));
    return Room(rows_.rows * rows_.cols)
        .team(std::min(threads_for_pass(work), Blas::most_callers),
              2 * classes_ * (rows_.cols + height));
  }

  [[nodiscard]] Range piece(Index k) const {
    return {k * height, std::min(rows_.rows, (k + 1) * height)};
  }

  void note_chances(Index k, const Labels& labels, const Point& anchor) {
    const Range own = piece(k);
    std::array<double, height> inverses;
    std::array<float, height> most{};
    for (Index j = 0; j < own.size(); ++j) {
      const double weight = labels.weights[own.begin + j];
      inverses[j] = weight > 0 ? 1 / weight : 0;
    }
    for (Index c = 0; c < classes_; ++c) {
      vector_for(own.size(), [c, u = &anchor.rows.derivatives[c * rows_.rows + own.begin],
                              y = &labels.classes[own.begin], inverses = inverses.data(),
                              most = most.data(), likeliest = &likeliest_[own.begin],
                              out = &chances_[own.begin * classes_ + c * height]](Index j) {
        const auto chance = static_cast<float>(u[j] * inverses[j] + (y[j] == c ? 1.0 : 0.0));
        out[j] = std::max(chance, least_chance);
        likeliest[j] = chance > most[j] ? static_cast<std::int32_t>(c) : likeliest[j];
        most[j] = std::max(most[j], chance);
      });
    }
  }

  /// Calls `visit(part, rows, slopes, value)` with what a step changes on each piece.
  template <class Visitor>
  void for_each_piece(Span step, const Visitor& visit) const {
    std::vector<float> x(step.size());
    for (Index i = 0; i < rows_.cols; ++i) {
      const double factor = rows_.scales[i] > 0 ? 1 / rows_.scales[i] : 0;
      for (Index k = i * classes_; k < (i + 1) * classes_; ++k) {
        x[k] = static_cast<float>(factor * step[k]);
      }
    }
    const int team = threads();
    AlignedVector<float> tables(team * height * classes_);
    const Blas& routines = blas();
    for_each_part(team, [&](int part) {
      float* table = &tables[part * height * classes_];
      const Range some = even_part(pieces_, part, team);
      for (Index k = some.begin; k < some.end; ++k) {
        const Range own = piece(k);
        routines.product<float>({rows_.row(own.begin), rows_.cols, 1}, {x.data(), classes_, 1},
                                {own.size(), classes_, rows_.cols}, 0, table, height);
        visit(part, own, table, expand(own.begin, table));
      }
    });
  }

  /// Turns the changes of a piece's predictions into those of its slopes, and gives its loss's.
  /// They are taken against each row's likeliest class, so that small chances keep their digits.
  double expand(Index first, float* table) const {
    return vectorised([classes = classes_, table, chances = &chances_[first * classes_],
                       w = &weights_[first], likeliest = &likeliest_[first]](auto lanes) {
      std::array<float, height> base, shift{}, linear{}, sums{};
      const auto for_each_entry = [&](auto action) {
        for (Index top = 0; top < classes * height; top += height) {
          REAPPROX_VECTOR_LOOP
          for (Index j = 0; j < height; ++j) action(table[top + j], chances[top + j], j);
        }
      };
      for (Index j = 0; j < height; ++j) base[j] = table[likeliest[j] * height + j];
      for_each_entry([&](float& entry, float chance, Index j) {
        entry -= base[j];
        linear[j] += chance * entry;
        shift[j] = std::max(shift[j], entry - highest_exponent);
      });
      for_each_entry([&](float& entry, float chance, Index j) {
        entry = vector_expm1(entry - shift[j]);
        sums[j] += chance * entry;
      });
      std::array<float, height>& factors = base;
      REAPPROX_VECTOR_LOOP
      for (Index j = 0; j < height; ++j) factors[j] = w[j] / (1 + sums[j]);
      for_each_entry([&](float& entry, float chance, Index j) {
        entry = chance * (entry - sums[j]) * factors[j];
      });
      return sum_in_lanes(lanes, height, [&](Index j) {
        return w[j] * (vector_log1p(sums[j]) + shift[j] - linear[j]);
      });
    });
  }

  const SingleRows& rows_;
  Index classes_, pieces_;
  double unit_;
  std::vector<float> weights_;
  std::vector<std::int32_t> likeliest_;
  AlignedVector<float> chances_;  // piece by piece, and class by class within each
};

}  // namespace reapprox::engine
