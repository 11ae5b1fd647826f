// The losses whose derivative is a clipped residual: Huber's, the squared hinge, and the Moreau
// envelopes of non-smooth losses.
#pragma once

#include <tuple>
#include <utility>

#include "reapprox/loss/rowwise_loss.hpp"

namespace reapprox::engine {

/// c_j r^2 / 2 while the residual r lies in [lower_j, upper_j], and linear beyond. That residual is
/// what p - b has beyond a tube about 0, which most of these losses lack.
class Clipped : public RowwiseLoss {
 public:
  bool domain(Range some, double* lower, double* upper) const final {
    return domain_of_each(some, lower, upper,
                          [rows = view(), c = traits().curvature_bound](Index j) {
                            return Interval{c * rows.lower[j], c * rows.upper[j]};
                          });
  }

  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const final {
    return vector_sum(size(), [rows = view(), p = at.predictions.data(), u = u.data()](Index j) {
      const double inside = rows.inside(j, p[j]), residual = p[j] - rows.b[j] - inside;
      const double clipped = rows.clip(j, residual);
      const double excess = clipped - rows.clip(j, u[j] / (rows.c[j] > 0 ? rows.c[j] : 1.0));
      return rows.c[j] * excess * (excess / 2 + (residual - clipped)) +
             (rows.tube * std::abs(u[j]) - u[j] * inside);
    });
  }

 protected:
  struct View {
    const double *b, *c, *lower, *upper;
    double tube;

    [[nodiscard]] REAPPROX_INLINE double inside(Index j, double p) const {
      return std::min(std::max(p - b[j], -tube), tube);
    }

    /// To the nearest prediction at which the row is curved.
    [[nodiscard]] REAPPROX_INLINE double distance(Index j, double p) const {
      const double within = inside(j, p), residual = p - b[j] - within;
      return std::abs(residual - clip(j, residual)) + (tube - std::abs(within));
    }

    [[nodiscard]] REAPPROX_INLINE double clip(Index j, double residual) const {
      return std::min(std::max(residual, lower[j]), upper[j]);
    }
  };

  /// `limits(j, b_j)` gives lower_j and upper_j.
  template <class Limits>
  Clipped(Vector targets, LossTraits traits, Vector weights, Limits limits, double tube = 0)
      : RowwiseLoss(length(targets), traits, std::move(weights)),
        targets_(std::move(targets)),
        bounds_(multiplied(weights_or_ones(this->weights(), size()), traits.curvature_bound)),
        lower_(size()),
        upper_(size()),
        tube_(tube) {
    for (Index j = 0; j < size(); ++j) {
      std::tie(lower_[j], upper_[j]) = limits(j, targets_[j]);
    }
  }

  /// The compiled form, for limits that keep each residual times its sign in [lower, upper].
  [[nodiscard]] AnyForm clipped_form(const Matrix& matrix, Span offset, Span signs, double lower,
                                     double upper) const {
    return compiled_form(matrix, signs.empty() ? bounds_ : multiplied(bounds_, signs),
                         added(offset, -1, targets_),
                         [=](const double* labels) { return ClippedLoss{labels, lower, upper}; });
  }

  [[nodiscard]] const Vector& targets() const { return targets_; }
  [[nodiscard]] View view() const {
    return {targets_.data(), bounds_.data(), lower_.data(), upper_.data(), tube_};
  }

 private:
  [[nodiscard]] double expand_some(Range some, Arrays arrays) const final {
    return expand_each(some, arrays, [rows = view()](Index j, double p) {
      const double inside = rows.inside(j, p), residual = p - rows.b[j] - inside;
      const double clipped = rows.clip(j, residual), c = rows.c[j], slope = c * clipped;
      return Expansion{slope * (residual - clipped / 2), slope, rows.distance(j, p) == 0 ? c : 0.0};
    });
  }

  Vector targets_, bounds_, lower_, upper_;
  double tube_;
};

/// sum_j w_j max(0, 1 - y_j p_j)^2, for labels of -1 and +1.
class SquaredHinge final : public Clipped {
 public:
  explicit SquaredHinge(Vector labels, Vector weights = {})
      : Clipped(std::move(labels), {2, true}, std::move(weights), [](Index /*j*/, double label) {
          return label > 0 ? std::pair(-infinity, 0.0) : std::pair(0.0, infinity);
        }) {}

  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    return RowwiseLoss::model_curvatures(at, {floor.of_bound, 0});
  }

  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    return clipped_form(matrix, offset, targets(), -infinity, 0);
  }
};

/// Curved only in a narrow band, outside which a Newton model needs a floor.
class Banded : public Clipped {
 public:
  using Clipped::Clipped;

  /// With a floor of 1 the model lies above the loss, as in reweighted least squares.
  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const final {
    // Beyond this margin a hinge's floor fades faster, or a huge entry would freeze its column.
    constexpr double far_margin = 1e3;
    return generated(size(), [floor, rows = view(), p = at.predictions.data(),
                              u = at.derivatives.data(), h = at.curvatures.data()](Index j) {
      const double distance = rows.distance(j, p[j]);
      const double excess = 1 + 2 * distance / (rows.upper[j] - rows.lower[j]);
      const double fade = u[j] == 0 && rows.tube == 0 ? std::max(1.0, distance / far_margin) : 1;
      return std::max(h[j], rows.c[j] * (floor.of_bound / (excess * fade)));
    });
  }
};

/// At the start most rows may be outliers, which have no curvature, so the first floor is 1.
class Huber final : public Banded {
 public:
  Huber(Vector targets, Vector weights, double delta)
      : Banded(std::move(targets), {1, false, 1}, std::move(weights),
               [limit = std::min(delta, largest_delta)](Index /*j*/, double /*target*/) {
                 return std::pair(-limit, limit);
               }) {}

  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    return clipped_form(matrix, offset, {}, *view().lower, *view().upper);
  }

 private:
  static constexpr double largest_delta = 1e300;
};

/// The Moreau envelope of a `PiecewiseLinear`, whose curvature is the traits' bound.
class Envelope final : public Banded {
 public:
  Envelope(Vector centres, LossTraits traits, Vector weights, Span lower, Span upper, double tube)
      : Banded(
            std::move(centres), traits, std::move(weights),
            [=](Index j, double /*centre*/) {
              return std::pair(lower[j] / traits.curvature_bound,
                               upper[j] / traits.curvature_bound);
            },
            tube) {}
};

}  // namespace reapprox::engine
