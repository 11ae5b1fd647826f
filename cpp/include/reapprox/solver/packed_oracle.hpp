// Partial derivatives of a quadratic model, from a copy of its columns in single precision.
//
// The gradient at the origin is exact, and only its change has about six digits. So each round
// refines the last one's answer, and no accuracy is lost in the end.
#pragma once

#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/matrix/packed.hpp"
#include "reapprox/platform/team.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

/// f(x) = gradient'd + |B d|^2 / 2 + coupling (sum_i d_i)^2 / 2, with d = x - origin, where B has
/// the packed columns, each times its norm. It borrows `origin`.
template <class Packed>
struct PackedForm {
  struct Slot {
    double gradient;
    double gain, weight;  ///< its column's norm, times and over the size of the gradient
    std::int32_t column, target;
  };

  std::function<std::vector<Packed>(int parts)> pack;  ///< each part has a range of the rows
  std::shared_ptr<const std::vector<Slot>> slots;
  Index targets;
  const double* origin;
  double scale;  ///< the size of the gradient, which keeps the tracks within range
  double coupling;

  [[nodiscard]] Index size() const { return static_cast<Index>(slots->size()); }
};

/// The interface is that of `ResidualOracle`. APCG's w would overflow it.
template <class Packed>
class PackedOracle {
 public:
  using Form = PackedForm<Packed>;

  PackedOracle(const Form& form, int parts)
      : form_(form), slots_(form.slots->data()), parts_(form.pack(parts)) {}

  [[nodiscard]] int parts() const { return static_cast<int>(parts_.size()); }
  [[nodiscard]] double origin(Index i) const { return form_.origin[i]; }

  void reset(int part) {
    parts_[part].reset();
    if (part == 0) total_ = {};
  }

  REAPPROX_INLINE double partial(int part, Index i, double mix) {
    const auto& slot = slots_[i];
    const double change = slot.gain * parts_[part].product(slot.column, slot.target, mix);
    return part == 0 ? change + (slot.gradient + form_.coupling * total_move(mix)) : change;
  }

  REAPPROX_INLINE void update(int part, Index i, Pair move) {
    const auto& slot = slots_[i];
    if (part == 0) total_ = {total_.z + move.z, total_.w + move.w};
    parts_[part].add(
        slot.column, slot.target,
        {static_cast<float>(slot.weight * move.z), static_cast<float>(slot.weight * move.w)});
  }

  double value(const double* x, double mix) {
    double sum = form_.coupling * total_move(mix) * total_move(mix) / 2;
    for (Packed& part : parts_) sum += form_.scale * form_.scale * part.squares(mix) / 2;
    for (Index i = 0; i < form_.size(); ++i) sum += slots_[i].gradient * (x[i] - origin(i));
    return sum;
  }

  /// Unless there are several targets, coordinate i has column i.
  REAPPROX_INLINE void prefetch_place(int part, Index i) const {
    prefetch(slots_ + i);
    if (is_in_order()) parts_[part].prefetch_place(i);
  }

  REAPPROX_INLINE void prefetch_entries(int part, Index i) {
    if (slots_[i].target == 0) parts_[part].prefetch_entries(slots_[i].column);
  }

 private:
  [[nodiscard]] double total_move(double mix) const { return total_.z + mix * total_.w; }
  [[nodiscard]] bool is_in_order() const { return form_.targets == 1; }

  alignas(cache_line) Pair total_;  // of all moves since the origin, on a line of its own
  alignas(cache_line) Form form_;
  const typename Form::Slot* slots_;
  std::vector<Packed> parts_;
};

template <bool /*has_momentum*/, class Packed>
auto make_oracle(const PackedForm<Packed>& form, int parts) {
  return PackedOracle<Packed>(form, parts);
}

}  // namespace reapprox
