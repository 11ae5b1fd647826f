// Restarted APPROX on the dual of the logistic or the multinomial loss with an l2 penalty, a row
// of a sparse matrix at a time.
//
// Row j has the dual variables u_j = w_j (q_j - y_j), for its chances q_j. With B = A / sqrt(l2),
// the dual minimises their negative entropy plus |B'u|^2 / 2, and sqrt(l2) x = -B'u. A column
// without an l2 term gets one about a centre, which each restart moves: the method of multipliers.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/inner/descent.hpp"
#include "reapprox/solver/entropy_steps.hpp"
#include "reapprox/solver/lane_tracks.hpp"

namespace reapprox::engine {

/// How the columns that all the classes share enter the dual.
struct DualColumns {
  explicit DualColumns(const Task& task) : l2(task.size() / task.shape.classes) {
    const Vector& squares = task.whole->traits().squares;
    const Index classes = task.shape.classes;
    double trace = 0, filled = 0;
    for (Index i = 0; i < length(l2); ++i) {
      const double own = squares[i * classes];
      l2[i] = task.penalty->box(i * classes).l2;
      filled += own > 0 ? 1 : 0;
      if (l2[i] > 0) {
        trace += own / l2[i];
      } else if (own > 0) {
        unpenalised.push_back(i);
      }
    }
    for (const Index i : unpenalised) {
      l2[i] = squares[i * classes] * real_length(unpenalised) / (tuning().dual_coupling * trace);
    }
    const double rows = static_cast<double>(task.shape.rows) / static_cast<double>(classes);
    condition = trace / rows;
    width = filled / rows;
  }

  Vector l2;
  Columns unpenalised;
  double condition;  ///< the mean of w_j |B_j|^2
  double width;      ///< the columns that are not empty, over the rows
};

template <class Classes>
class EntropyDual final : public Descent {
 public:
  /// It borrows the task's smooth part.
  EntropyDual(Classes classes, const Task& task, const DualColumns& columns)
      : classes_(classes),
        smooth_(*task.whole),
        labels_(smooth_.loss().labels()),
        unit_(smooth_.traits().mean_weight),
        scales_(generated(
            length(columns.l2),
            [&](Index i) { return std::sqrt(columns.l2[i] > 0 ? unit_ / columns.l2[i] : 0); })),
        fall_(1 + tuning().dual_restart * columns.condition),
        likely_steps_(std::min(tuning().dual_patience * std::sqrt(1 + columns.condition),
                               tuning().most_dual_epochs)),
        unpenalised_(columns.unpenalised),
        rows_(smooth_.matrix().sparse_rows(scales_)),
        has_momentum_(columns.condition > tuning().mild_rows),
        tracks_(length(scales_), (has_momentum_ ? 2 : 1) * classes.size()),
        states_(rows_.size() * stride()),
        order_(rows_.size()),
        sampler_(rows_.size(), {1, Order::shuffled, task.seed}) {
    begin_near(*task.at);
    take_logs();
    restart();
  }

  [[nodiscard]] double objective() const override { return objective_; }
  [[nodiscard]] double likely_steps() const override { return likely_steps_; }
  [[nodiscard]] double gap() const override { return gap_; }

  /// The rows' gaps along the way lag behind the iterate, and see z in its place.
  void confirm() override {
    const PointPtr at = point();  // which ends the period
    const double gap = smooth_.loss().fenchel_young(at->rows, dual_point());
    optimism_ = std::max(optimism_, optimism_ * gap / gap_);
    gap_ = gap + last_pulls_;
  }

  [[nodiscard]] PointPtr point() override {
    if (point_) return point_;
    if (epochs_ > 0) restart();
    const Index k = classes_.size();
    Vector x = Vector::unfilled(length(scales_) * k);
    for (Index i = 0; i < length(scales_); ++i) {
      for (Index c = 0; c < k; ++c) x[i * k + c] = scales_[i] * tracks_.of(i)[c];
    }
    for (Index r = 0; r < length(centres_); ++r) {
      x[unpenalised_[r / k] * k + r % k] = scales_[unpenalised_[r / k]] * centres_[r];
    }
    return point_ = smooth_.evaluate(std::move(x));
  }

  [[nodiscard]] Vector dual_point() const override {
    Vector u = Vector::unfilled(rows_.size() * classes_.size());
    for (Index j = 0; j < rows_.size(); ++j) {
      for (Index c = 0; c < classes_.size(); ++c) {
        u[c * rows_.size() + j] =
            labels_.weights[j] * (states_[j * stride() + head + c] - own(j, c));
      }
    }
    return u;
  }

  Stride step(Requests* /*requests*/) override {
    point_.reset();
    const double rows_gap = unit_ * epoch() / 2;
    if (epochs_++ == 0) first_gap_ = rows_gap;
    last_pulls_ = unit_ * pulls() / 2;
    gap_ = optimism_ * rows_gap + last_pulls_;
    if (fall_ * rows_gap <= first_gap_ || epochs_ >= tuning().dual_period ||
        objective_ <= rows_gap || !has_momentum_) {
      restart();
    }
    return gap_ > least_gap * objective_ ? Stride::taken : Stride::failed;
  }

 private:
  static constexpr double least_gap = 1e-12;  // of the objective, that single precision resolves
  // A row's state has its weight and its step size, and then z, log z and w for each class.
  static constexpr Index head = 2;

  [[nodiscard]] Index stride() const { return head + 3 * classes_.size(); }

  /// Two classes keep only the second's chance.
  [[nodiscard]] double own(Index j, Index c) const {
    return labels_.classes[j] == c + (classes_.size() == 1 ? 1 : 0) ? 1 : 0;
  }

  /// The loss's slopes at a poor point overshoot by far, so they shrink to the multiple whose own x
  /// is nearest to that point.
  void begin_near(Point& at) {
    const Index k = classes_.size(), m = rows_.size();
    const Vector& gradient = smooth_.gradient(at);
    const auto image = [&](Index i, Index c) { return -scales_[i] * gradient[i * k + c] / unit_; };
    double along = 0, squares = 0;
    for (Index i = 0; i < length(scales_); ++i) {
      for (Index c = 0; c < k; ++c) {
        along -= gradient[i * k + c] * at.x[i * k + c] / unit_;
        squares += image(i, c) * image(i, c);
      }
    }
    const double share = along > 0 ? std::min(along / squares, 1.0) : 0;
    for (Index i = 0; share > 0 && i < length(scales_); ++i) {
      for (Index c = 0; c < k; ++c) tracks_.of(i)[c] = static_cast<float>(share * image(i, c));
    }
    for (const Index i : unpenalised_) {
      for (Index c = 0; c < k; ++c) {
        centres_.push_back(at.x[i * k + c] / scales_[i] - tracks_.of(i)[c]);
        tracks_.of(i)[c] = static_cast<float>(at.x[i * k + c] / scales_[i]);
      }
    }
    for (Index j = 0; j < m; ++j) {
      double* state = &states_[j * stride()];
      const double weight = labels_.weights[j], factor = weight > 0 ? share / weight : 0;
      state[0] = weight / unit_;
      state[1] = rows_.row(j).sum([](Index /*i*/, double a) { return a * a; });
      for (Index c = 0; c < k; ++c) {
        state[head + c] = own(j, c) + factor * at.rows.derivatives[c * m + j];
      }
    }
  }

  /// Steps once on each row. Returns about twice the sum of their gaps.
  double epoch() {
    sampler_.draw(rows_.size(), order_.data());
    Vector room(4 * classes_.size());
    AlignedVector<float> lanes_room(tracks_.width() + classes_.size());
    return vectorised([&](auto lanes) {
      constexpr Index ahead = 4;
      const Index last = rows_.size() - 1;
      double gaps = 0;
      for (Index place = 0; place <= last; ++place) {
        const Index far = order_[std::min(place + 2 * ahead, last)];
        prefetch(&rows_.starts[far]);
        prefetch_start(&states_[far * stride()], stride());
        const LaneTracks::Row near = rows_.row(order_[std::min(place + ahead, last)]);
        prefetch_start(near.values, near.size);
        prefetch_start(near.rows, near.size);
        gaps += this->move(lanes, order_[place], room.data(), lanes_room.data());
      }
      return gaps;
    });
  }

  template <class Lanes>
  REAPPROX_INLINE double move(Lanes lanes, Index j, double* room, float* sums) {
    const Index k = classes_.size();
    double* state = &states_[j * stride()];
    double *z = state + head, *logs = z + k, *w = logs + k, *p = room, *q = room + k;
    const double weight = state[0];
    if (has_momentum_) step_.begin();
    if (weight == 0) return 0;
    tracks_.gather(rows_.row(j), sums);
    const StepTerms terms = has_momentum_ ? step_.terms() : StepTerms{};
    const double s = terms.curvature * weight * state[1];
    REAPPROX_VECTOR_LOOP
    for (Index c = 0; c < k; ++c) p[c] = sums[c] + terms.mix * sums[k + c];
    for (Index c = 0; c < k && !labels_.offset.empty(); ++c) {
      p[c] += labels_.offset[c * rows_.size() + j];
    }
    const double gap = classes_.step(lanes, p, s, z, q, logs, q + k);
    REAPPROX_VECTOR_LOOP
    for (Index c = 0; c < k; ++c) {
      const double t = q[c] - z[c];
      z[c] = q[c];
      w[c] += terms.follow * t;
      sums[c] = static_cast<float>(-weight * t);
      sums[k + c] = static_cast<float>(-weight * t * terms.follow);
    }
    tracks_.scatter(rows_.row(j), sums);
    return weight * gap;
  }

  [[nodiscard]] double iterate(Index i, Index c) {
    return tracks_.of(i)[c] +
           (has_momentum_ ? step_.mix() * tracks_.of(i)[classes_.size() + c] : 0);
  }

  /// The squared distances of the unpenalised coordinates from their centres, which a certificate
  /// passes on to the other columns.
  double pulls() {
    const Index k = classes_.size();
    double sum = 0;
    for (Index r = 0; r < length(centres_); ++r) {
      sum += std::pow(iterate(unpenalised_[r / k], r % k) - centres_[r], 2);
    }
    return tuning().dual_pull * sum / tuning().dual_coupling;
  }

  void take_logs() {
    for (Index j = 0; j < rows_.size(); ++j) {
      double* z = &states_[j * stride() + head];
      classes_.take_logs(z, z + classes_.size());
    }
  }

  /// z becomes the iterate, and w becomes 0.
  void fold_momentum() {
    const Index k = classes_.size();
    for (Index j = 0; j < rows_.size(); ++j) {
      double *z = &states_[j * stride() + head], *w = z + 2 * k;
      for (Index c = 0; c < k; ++c) z[c] += step_.mix() * std::exchange(w[c], 0.0);
    }
    take_logs();
    for (Index i = 0; i < length(scales_); ++i) {
      float* track = tracks_.of(i);
      for (Index c = 0; c < k; ++c) {
        track[c] += static_cast<float>(step_.mix()) * std::exchange(track[k + c], 0.0F);
      }
    }
  }

  /// Starts a period from the iterate, and takes the dual's value there.
  void restart() {
    const Index k = classes_.size();
    if (has_momentum_ && epochs_ > 0) fold_momentum();
    double value = vector_sum(length(scales_) * tracks_.width(),
                              [all = tracks_.of(0)](Index i) { return double{all[i] * all[i]}; }) /
                   2;
    for (Index r = 0; r < length(centres_); ++r) {
      float& track = tracks_.of(unpenalised_[r / k])[r % k];
      value -= double{track} * track / 2;
      if (epochs_ > 0) track += static_cast<float>(track - std::exchange(centres_[r], track));
    }
    for (Index j = 0; j < rows_.size(); ++j) {
      const double* z = &states_[j * stride() + head];
      double terms = classes_.negative_entropy(z, z + k);
      for (Index c = 0; c < k && !labels_.offset.empty(); ++c) {
        terms -= labels_.offset[c * rows_.size() + j] * (z[c] - own(j, c));
      }
      value += states_[j * stride()] * terms;
    }
    objective_ = std::max(-unit_ * value, 0.0);
    step_ = ApproxStep({static_cast<double>(rows_.size())});
    epochs_ = 0;
  }

  Classes classes_;
  const LocalSmooth& smooth_;
  Labels labels_;
  double unit_;    // of the weights
  Vector scales_;  // from A to B
  double fall_;    // of the rows' gaps, that ends a period
  double likely_steps_;
  Columns unpenalised_;
  CompressedRows<float> rows_;
  bool has_momentum_;  // or else each step is the first of a period
  LaneTracks tracks_;  // -B'u for z, and then for w
  Vector states_, centres_;
  std::vector<std::int32_t> order_;
  Sampler sampler_;
  ApproxStep step_{{}};
  double epochs_ = 0, first_gap_ = 0, gap_ = infinity, objective_ = 0;
  double last_pulls_ = 0, optimism_ = 1;
  PointPtr point_;  // until the next step
};

class ByEntropyDual final : public ByDescent {
 public:
  using ByDescent::ByDescent;

  [[nodiscard]] const char* name() const override { return "dual"; }

 private:
  [[nodiscard]] std::unique_ptr<Descent> begin(const Task& task) override {
    const DualColumns columns(task);
    if (task.shape.classes == 1) {
      return std::make_unique<EntropyDual<TwoClasses>>(TwoClasses{}, task, columns);
    }
    return std::make_unique<EntropyDual<ManyClasses>>(ManyClasses{task.shape.classes}, task,
                                                      columns);
  }

  [[nodiscard]] static bool applies(const Task& task) {
    return task.whole->traits().loss.is_entropic && task.shape.is_sparse &&
           task.shape.has_entries && task.shape.has_all_classes && task.requests == nullptr;
  }

  [[nodiscard]] double step_cost(const Task& task) const override {
    if (!applies(task)) return infinity;
    const Shape& shape = task.shape;
    const auto classes = static_cast<double>(shape.classes);
    return shape.work * (tuning().dual_entry / classes + tuning().dual_lane) +
           static_cast<double>(shape.rows) * (tuning().dual_row / classes + tuning().round_row);
  }

  /// APPROX needs about the root of a row's condition number. So does L-BFGS, whose cost assumes an
  /// easy problem, unless the rows are many enough to curve every direction.
  [[nodiscard]] double likely_pace(const Task& task) const override {
    if (!applies(task)) return infinity;
    const DualColumns columns(task);
    const bool is_fair = columns.condition > 0 && columns.condition < tuning().worst_dual_condition;
    if (!is_fair || length(columns.unpenalised) > tuning().most_multipliers) return infinity;
    const double tallness =
        std::max(1 - tuning().dual_rows * columns.width, tuning().least_tallness);
    return tuning().dual_pace * std::sqrt(1 + tallness * columns.condition / 4);
  }
};

}  // namespace reapprox::engine
