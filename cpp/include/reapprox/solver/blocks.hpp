// What a step does to each member of its sample, when those are blocks of coordinates.
#pragma once

#include <cstdint>
#include <vector>

#include "reapprox/penalty/groups.hpp"
#include "reapprox/platform/aligned.hpp"
#include "reapprox/solver/any_oracle.hpp"
#include "reapprox/solver/singles.hpp"

namespace reapprox {

/// The interface is that of `Singles`. Work arrays follow the order of the groups' members.
class Blocks {
 public:
  Blocks(const Groups& groups, int parts)
      : groups_(groups),
        parts_(parts),
        stride_(whole_lines(groups.size())),
        shares_(parts * stride_),
        problems_(groups.size()),
        targets_(groups.size()),
        moves_(groups.size()) {}

  [[nodiscard]] Index count() const { return groups_.count; }
  double joint_penalty(const double* x) const { return groups_.value(x); }

  void look_ahead(int part, const std::int32_t* drawn, AnyOracle& oracle) const {
    const Range next = groups_.places(drawn[1]);
    oracle.prefetch(part, groups_.members + next.begin, next.size());
  }

  void differentiate(int part, Index /*slot*/, Index block, double mix, AnyOracle& oracle) {
    const Range places = groups_.places(block);
    oracle.partials(part, groups_.members + places.begin, places.size(), mix,
                    &shares_[part * stride_ + places.begin]);
  }

  template <class Step>
  void move(Index /*slot*/, Index block, const Step& step, Coordinate* coordinates,
            double& squared_steps) {
    const Range places = groups_.places(block);
    for (Index k = places.begin; k < places.end; ++k) {
      double g = 0;
      for (int part = 0; part < parts_; ++part) g += shares_[part * stride_ + k];
      problems_[k] = step.pose(coordinates[groups_.members[k]], g);
    }
    groups_.minimise(block, &problems_[places.begin], &targets_[places.begin]);
    for (Index k = places.begin; k < places.end; ++k) {
      Coordinate& i = coordinates[groups_.members[k]];
      moves_[k] = move_to(targets_[k], problems_[k], step, i, squared_steps);
    }
  }

  void update(int part, Index /*slot*/, Index block, AnyOracle& oracle) const {
    const Range places = groups_.places(block);
    oracle.updates(part, groups_.members + places.begin, places.size(), &moves_[places.begin]);
  }

  template <class Step>
  void serial_step(Index block, const Step& step, AnyOracle& oracle, Coordinate* coordinates,
                   double& squared_steps) {
    differentiate(0, 0, block, step.mix(), oracle);
    move(0, block, step, coordinates, squared_steps);
    update(0, 0, block, oracle);
  }

 private:
  Groups groups_;
  int parts_;
  Index stride_;
  AlignedVector<double> shares_;
  std::vector<Proximal> problems_;
  std::vector<double> targets_;
  std::vector<Pair> moves_;
};

}  // namespace reapprox
