// A loss on whole vectors of predictions, and the two that the core computes itself.
#pragma once

#include <utility>

#include "reapprox/loss/logistic.hpp"
#include "reapprox/working_set/smooth.hpp"

namespace reapprox::working_set {

/// A loss and its first two derivatives at some predictions.
struct Rows {
  Vector predictions;
  double value = 0;
  Vector derivatives;
  Vector curvatures;  ///< empty for a quadratic loss, whose curvatures are its weights
};

struct LossTraits {
  double curvature_bound = 1;  ///< of a row of weight 1; or a typical one, if there is no bound
  bool is_quadratic = false;
  bool flattens = false;
  double first_floor = 0;
  Vector weights;  ///< empty stands for ones
};

class Loss {
 public:
  virtual ~Loss() = default;

  [[nodiscard]] virtual const LossTraits& traits() const = 0;
  [[nodiscard]] virtual Rows expand(Vector predictions, int threads) const = 0;
  /// The curvatures of a Newton model. A quadratic loss is never asked.
  [[nodiscard]] virtual Vector model_curvatures(const Rows& at, Floor floor) const = 0;
};

/// Beyond this margin a row's floor fades like a barrier's curvature. A constant floor would let
/// the row of a huge entry freeze its column.
inline constexpr double far_margin = 30;

REAPPROX_INLINE double floored(double curvature, double slope, double bound, double margin,
                               Floor floor) {
  const double fade = far_margin / std::max(std::abs(margin), far_margin);
  const double least = floor.of_bound * bound * fade * fade;
  const double propped = std::max(least, floor.of_slope * std::abs(slope));
  return std::max(curvature, propped);
}

/// sum_j w_j (p_j - b_j)^2 / 2.
class Squared final : public Loss {
 public:
  explicit Squared(Vector targets, Vector weights = {})
      : targets_(std::move(targets)), traits_{1, true, false, 0, std::move(weights)} {}

  [[nodiscard]] Index size() const { return length(targets_); }
  [[nodiscard]] const LossTraits& traits() const override { return traits_; }

  [[nodiscard]] Rows expand(Vector predictions, int /*threads*/) const override {
    Vector residuals = added(predictions, -1, targets_);
    if (traits_.weights.empty()) {
      return {std::move(predictions), inner(residuals, residuals) / 2, std::move(residuals), {}};
    }
    Vector slopes = generated(size(), [r = residuals.data(), w = traits_.weights.data()](Index j) {
      return w[j] * r[j];
    });
    return {std::move(predictions), inner(slopes, residuals) / 2, std::move(slopes), {}};
  }

  [[nodiscard]] Vector model_curvatures(const Rows& /*at*/, Floor /*floor*/) const override {
    return traits_.weights;
  }

 private:
  Vector targets_;
  LossTraits traits_;
};

/// sum_j w_j log(1 + exp(-y_j p_j)). A label is +1 if it is positive, and otherwise -1.
class Logistic final : public Loss {
 public:
  explicit Logistic(Vector labels, Vector weights = {})
      : labels_(std::move(labels)), traits_{0.25, false, true, 0, std::move(weights)} {
    for (Index j = 0; j < size(); ++j) {
      const double weight = traits_.weights.empty() ? 1.0 : traits_.weights.at(j);
      labels_[j] = labels_[j] > 0 ? weight : -weight;
    }
  }

  [[nodiscard]] Index size() const { return length(labels_); }
  [[nodiscard]] const LossTraits& traits() const override { return traits_; }

  [[nodiscard]] Rows expand(Vector predictions, int threads) const override {
    Vector values(size()), derivatives(size()), curvatures(size());
    expand_rows(LogisticLoss{labels_.data()}, size(), predictions.data(), values.data(),
                derivatives.data(), curvatures.data(), threads);
    return {std::move(predictions), total(values), std::move(derivatives), std::move(curvatures)};
  }

  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    return generated(size(), [floor, bound = traits_.curvature_bound, labels = labels_.data(),
                              h = at.curvatures.data(), u = at.derivatives.data(),
                              p = at.predictions.data()](Index j) {
      return floored(h[j], u[j], bound * std::abs(labels[j]), p[j], floor);
    });
  }

 private:
  Vector labels_;  // times the weights
  LossTraits traits_;
};

}  // namespace reapprox::working_set
