#include "reapprox/solver/coordinate_solver.hpp"

#include <numeric>

#include "check.hpp"
#include "reapprox/solver/row_losses.hpp"

using namespace reapprox;
using namespace testing;

namespace {

constexpr Index m = 200, n = 30, tau = 4;
constexpr ElasticBox penalty{0.8, 0.1, -0.3, infinity};

struct Fixture {
  RandomMatrix<> matrix{m, n, 0.3};
  Vector targets = random_vector(m, 2);
  Vector zeros = Vector(m);

  [[nodiscard]] std::vector<Coordinate> coordinates() const {
    std::vector<Coordinate> all;
    for (const double square : matrix.square_sums())
      all.push_back({0, 0, 0, tau * square, penalty});
    return all;
  }

  template <class Step, class Form>
  [[nodiscard]] auto start(const Form& form, const Settings& settings) const {
    return make_solver<Step>(form, coordinates(), settings);
  }

  [[nodiscard]] auto squared() const {
    return ResidualForm<SparseView<double, std::int32_t>, QuadraticLoss>{
        Design(matrix.sparse()), {}, zeros.data(), targets.data()};
  }
  [[nodiscard]] auto logistic() const {
    return ResidualForm<SparseView<double, std::int32_t>, LogisticLoss>{
        Design(matrix.sparse()), {targets.data()}, zeros.data(), zeros.data()};
  }

  /// Whether x meets the optimality conditions, for a loss with this derivative.
  template <class Derivative>
  [[nodiscard]] bool is_optimal(const Vector& x, const Derivative& derivative) const {
    Vector u = matrix.dot(x);
    for (Index j = 0; j < m; ++j) u[j] = derivative(u[j], targets[j]);
    const Vector gradient = matrix.tdot(u);
    for (Index i = 0; i < n; ++i) {
      if (!close(x[i], penalty.step(x[i], gradient[i], 1), 1e-9)) return false;
    }
    return true;
  }
};

template <class Step>
void reaches_the_optimum(const Fixture& fixture, const Settings& settings) {
  auto squared = fixture.start<Step>(fixture.squared(), settings);
  squared.advance(60000, -1);
  CHECK(fixture.is_optimal(squared.point(), [](double p, double shift) { return p + shift; }));

  auto logistic = fixture.start<Step>(fixture.logistic(), settings);
  logistic.advance(60000, -1);
  CHECK(fixture.is_optimal(logistic.point(), [](double p, double label) {
    return -label / (1 + std::exp(label > 0 ? p : -p));
  }));
}

void pauses_and_threads_change_nothing(const Fixture& fixture) {
  Settings settings{{tau, Order::independent, 5}, {1, 37, Trigger::none, 0, 0.4}, 2};
  auto whole = fixture.start<ApproxStep>(fixture.logistic(), settings);
  auto paused = fixture.start<ApproxStep>(fixture.logistic(), settings);
  whole.advance(100, -1);
  for (int call = 0; call < 20; ++call) paused.advance(5, -1);
  CHECK(whole.point() == paused.point());
  CHECK((whole.restarts() == std::vector<Index>{37, 74}));

  settings.threads = 1;
  auto serial = fixture.start<ApproxStep>(fixture.logistic(), settings);
  serial.advance(100, -1);
  CHECK(close(whole.point(), serial.point()));
}

/// With a strength of 0, a block of one coordinate is that coordinate.
void blocks_of_one_are_coordinates(const Fixture& fixture) {
  std::vector<Index> places(n + 1);
  std::iota(places.begin(), places.end(), 0);
  const Vector strengths(n), units(n, 1);
  const Groups groups{n, places.data(), places.data(), strengths.data(), units.data()};
  const Settings settings{{tau, Order::shuffled, 5}, {1, 37, Trigger::none, 0, 0.4}, 2};
  auto singles = fixture.start<ApproxStep>(fixture.logistic(), settings);
  auto blocks = make_solver<ApproxStep>(AnyOracle(make_oracle<true>(fixture.logistic(), 2)), groups,
                                        fixture.coordinates(), settings);
  singles.advance(100, -1);
  blocks.advance(100, -1);
  CHECK(close(singles.point(), blocks.point()));
}

void variable_periods_follow_the_ruler(const Fixture& fixture) {
  auto solver =
      fixture.start<ApproxStep>(fixture.squared(), {{}, {1, 10, Trigger::none, 0, 1, true}});
  solver.advance(200, -1);
  CHECK((solver.restarts() == std::vector<Index>{10, 30, 40, 80, 90, 110, 120, 200}));
}

}  // namespace

int main() {
  const Fixture fixture;
  for (const int threads : {1, 3}) {
    const Sampling sampling{threads == 1 ? 1 : tau, Order::independent, 1};
    reaches_the_optimum<DescentStep>(fixture, {sampling, {}, threads});
    for (const Restart& rule :
         {Restart{1, 300, Trigger::none, 0, 0.5}, Restart{1, never, Trigger::step_norm},
          Restart{20, 500, Trigger::function_value}, Restart{1, 100, Trigger::none, 0, 1, true}}) {
      reaches_the_optimum<ApproxStep>(fixture, {sampling, rule, threads});
    }
  }
  pauses_and_threads_change_nothing(fixture);
  blocks_of_one_are_coordinates(fixture);
  variable_periods_follow_the_ruler(fixture);
}
