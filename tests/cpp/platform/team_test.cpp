#include "reapprox/platform/team.hpp"

#include <numeric>

#include "check.hpp"

using namespace reapprox;

int main() {
  std::vector<int> visits(1000);
  for_each_index(1000, 3, [&](Index i) { ++visits[i]; });
  for_each_part(7, [&](int part) { ++visits[part]; });
  CHECK(std::accumulate(visits.begin(), visits.end(), 0) == 1007 && visits[6] == 2);

  // After the barrier, every thread sees what each of the others wrote before it.
  std::vector<int> rounds(2);
  run_team(2, [&](const Member& member) {
    for (int round = 1; round <= 1000; ++round) {
      rounds[member.index] = round;
      static_cast<void>(member.meet());
      for (int other = 0; other < member.size; ++other) CHECK(rounds[other] == round);
      if (!member.meet()) break;
    }
  });
}
