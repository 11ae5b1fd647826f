// Prints each kernel's nanoseconds a non-zero, beside a loop that only streams the same bytes.
// It fails if a result is wrong, and never because of a time.
#include <chrono>
#include <cstring>

#include "check.hpp"
#include "reapprox/reapprox.hpp"

using namespace reapprox;
using namespace testing;

namespace {

template <class Work>
double best_nanoseconds(const Work& work) {
  double best = infinity;
  for (int repeat = 0; repeat < 7; ++repeat) {
    const auto start = std::chrono::steady_clock::now();
    work();
    const std::chrono::duration<double, std::nano> took = std::chrono::steady_clock::now() - start;
    best = std::min(best, took.count());
  }
  return best;
}

template <class T>
std::uint32_t stream(const std::vector<T>& array) {
  const auto* bytes = reinterpret_cast<const char*>(array.data());
  return vectorised([bytes, size = array.size() * sizeof(T)](auto /*width*/) {
    std::uint32_t sum = 0;
    for (std::size_t k = 0; k < size; k += sizeof sum) {
      std::uint32_t word = 0;
      std::memcpy(&word, bytes + k, sizeof word);
      sum += word;
    }
    return sum;
  });
}

template <class View>
class Bench {
 public:
  Bench(const char* name, const RandomMatrix<>& matrix, View view)
      : name_(name), matrix_(matrix), design_(view), u_(random_vector(matrix.rows, 3)) {
    volatile std::uint32_t sink = 0;
    streaming_ = best_nanoseconds([&] {
      sink = sink + stream(matrix.values) + (View::Column::is_dense ? 0 : stream(matrix.inner));
    });
  }

  void run() {
    const Vector x = random_vector(matrix_.cols, 2);
    Vector by_row(matrix_.rows), by_column(matrix_.cols);
    report("A x", [&] { dot(design_, x.data(), by_row.data()); });
    CHECK(close(by_row, matrix_.dot(x)));
    report("A' u", [&] { tdot(design_, u_.data(), by_column.data()); });
    CHECK(close(by_column, matrix_.tdot(u_)));
    report("column norms", [&] { square_sums(design_, nullptr, by_column.data()); });
    CHECK(close(by_column, matrix_.square_sums()));

    const Vector zeros(std::max(matrix_.rows, matrix_.cols));
    const ResidualForm<View, QuadraticLoss> squared{design_, {}, zeros.data(), u_.data()};
    const ResidualForm<View, LogisticLoss> logistic{
        design_, {u_.data()}, zeros.data(), zeros.data()};
    const auto square = [](double p, double u) { return (p + u) * (p + u) / 2; };
    const auto log_loss = [](double p, double u) {
      return std::abs(u) * std::log1p(std::exp(u > 0 ? -p : p));
    };
    epoch<DescentStep>("descent, squared", squared, square);
    epoch<ApproxStep>("APPROX, squared", squared, square);
    epoch<DescentStep>("descent, logistic", logistic, log_loss);
    epoch<ApproxStep>("APPROX, logistic", logistic, log_loss);
  }

 private:
  template <class Work>
  void report(const char* kernel, const Work& work) const {
    const auto entries = static_cast<double>(matrix_.values.size());
    std::printf("%-8s %-18s %8.2f %10.2f\n", name_, kernel, best_nanoseconds(work) / entries,
                streaming_ / entries);
  }

  /// Without a penalty every step also updates, which is the costliest case.
  template <class Step, class Form, class Loss>
  void epoch(const char* kernel, const Form& form, const Loss& loss) const {
    std::vector<Coordinate> coordinates;
    for (const double square : matrix_.square_sums())
      coordinates.push_back({0, 0, 0, square + 1, {}});
    auto solver = make_solver<Step>(form, coordinates, {});
    const auto objective = [&] {
      const Vector predictions = matrix_.dot(solver.point());
      double sum = 0;
      for (Index j = 0; j < matrix_.rows; ++j) sum += loss(predictions[j], u_[j]);
      return sum;
    };
    const double before = objective();
    report(kernel, [&] { solver.advance(matrix_.cols, -1); });
    CHECK(objective() < 0.5 * before);
  }

  const char* name_;
  const RandomMatrix<>& matrix_;
  Design<View> design_;
  Vector u_;
  double streaming_ = 0;
};

}  // namespace

int main() {
  std::printf("%-8s %-18s %8s %10s\n", "matrix", "kernel", "ns/entry", "streaming");
  const RandomMatrix<> sparse(20000, 50000, 0.0016);
  Bench("sparse", sparse, sparse.sparse()).run();
  const RandomMatrix<> dense(800, 2000, 1.0);
  Bench("dense", dense, dense.dense()).run();
}
