// What a step does to each member of its sample, when those are single coordinates.
#pragma once

#include <cstdint>

#include "reapprox/platform/aligned.hpp"
#include "reapprox/solver/steps.hpp"

namespace reapprox {

/// A sample is drawn ahead, so that its data can be fetched this many draws early.
inline constexpr Index far_ahead = 12;
inline constexpr Index near_ahead = 4;

/// `slot` is a coordinate's place in its sample.
class Singles {
 public:
  Singles(Index size, Index tau, int parts)
      : size_(size),
        parts_(parts),
        stride_(whole_lines(tau)),
        shares_(parts * stride_),
        moves_(tau) {}

  [[nodiscard]] Index count() const { return size_; }

  /// The part of psi that the coordinates' own penalties leave out.
  static double joint_penalty(const double* /*x*/) { return 0; }

  template <class Oracle>
  REAPPROX_INLINE static void look_ahead(int part, const std::int32_t* drawn, Oracle& oracle) {
    oracle.prefetch_place(part, drawn[far_ahead]);
    oracle.prefetch_entries(part, drawn[near_ahead]);
  }

  template <class Oracle>
  REAPPROX_INLINE void differentiate(int part, Index slot, Index i, double mix, Oracle& oracle) {
    shares_[part * stride_ + slot] = oracle.partial(part, i, mix);
  }

  template <class Step>
  REAPPROX_INLINE void move(Index slot, Index i, const Step& step, Coordinate* coordinates,
                            double& squared_steps) {
    double g = 0;
    for (int part = 0; part < parts_; ++part) g += shares_[part * stride_ + slot];
    moves_[slot] = move_alone(step, coordinates[i], g, squared_steps);
  }

  template <class Oracle>
  REAPPROX_INLINE void update(int part, Index slot, Index i, Oracle& oracle) const {
    if (moves_[slot].z != 0) oracle.update(part, i, moves_[slot]);
  }

  /// All three, for one coordinate and one part, so that the share and the move stay in registers.
  template <class Step, class Oracle>
  REAPPROX_INLINE static void serial_step(Index i, const Step& step, Oracle& oracle,
                                          Coordinate* coordinates, double& squared_steps) {
    const double g = oracle.partial(0, i, step.mix());
    const Pair move = move_alone(step, coordinates[i], g, squared_steps);
    if (move.z != 0) oracle.update(0, i, move);
  }

 private:
  template <class Step>
  REAPPROX_INLINE static Pair move_alone(const Step& step, Coordinate& i, double g,
                                         double& squared_steps) {
    const Proximal problem = step.pose(i, g);
    return move_to(problem.minimiser(), problem, step, i, squared_steps);
  }

  Index size_;
  int parts_;
  Index stride_;
  AlignedVector<double> shares_;
  AlignedVector<Pair> moves_;
};

}  // namespace reapprox
