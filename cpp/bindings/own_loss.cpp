// Coordinate methods on a loss that is written in Python. Each step calls it on a column's rows.
#include "engine.hpp"
#include "form.hpp"

namespace reapprox::python {
namespace {

/// `slopes(predictions, rows)` and `value(predictions)` are weighted.
template <class View>
struct OwnForm {
  Design<View> design;
  Held slopes, value;

  [[nodiscard]] Index size() const { return design.cols(); }
};

/// The interface is that of `ResidualOracle`. It has one part, as it needs the GIL.
template <class View>
class OwnOracle {
 public:
  explicit OwnOracle(const OwnForm<View>& form) : form_(form), tracks_(form.design.rows()) {}

  [[nodiscard]] static int parts() { return 1; }
  [[nodiscard]] static double origin(Index /*i*/) { return 0; }
  static void prefetch_entries(int /*part*/, Index /*i*/) {}
  void reset(int /*part*/) { tracks_.reset(rows(), nullptr); }

  double partial(int /*part*/, Index i, double mix) {
    ws::Columns places;
    ws::Vector entries, predictions;
    form_.design.col(i, rows()).for_each_run(rows(), [&](const auto& run) {
      for (Index k = 0; k < run.size; ++k) {
        places.push_back(run.row(k));
        entries.push_back(run.value(k));
        predictions.push_back(tracks_.view().at(run.row(k), mix));
      }
    });
    if (places.empty()) return 0;
    const Acquired acquired;
    const ws::Vector slopes =
        vector_of(call(*form_.slopes, to_array(predictions), to_array(places)));
    if (slopes.size() != entries.size()) throw std::length_error("an array has the wrong size");
    return ws::inner(entries, slopes);
  }

  void update(int /*part*/, Index i, Pair move) {
    for_each_entry(form_.design.col(i, rows()), rows(),
                   [move, tracks = tracks_.view()](Index j, double a) { tracks.add(j, move, a); });
  }

  double value(const double* /*x*/, double mix) {
    const ws::Vector predictions = ws::generated(
        rows().end, [mix, tracks = tracks_.view()](Index j) { return tracks.at(j, mix); });
    const Acquired acquired;
    return py::cast<double>(call(*form_.value, to_array(predictions)));
  }

 private:
  [[nodiscard]] Range rows() const { return {0, form_.design.rows()}; }

  OwnForm<View> form_;
  Tracks<true, false> tracks_;
};

template <bool /*has_momentum*/, class View>
auto make_oracle(const OwnForm<View>& form, int /*parts*/) {
  return OwnOracle<View>(form);
}

}  // namespace

void bind_own_loss(py::module_& module) {
  module.def("own_form",
             [](const Matrix& matrix, const py::object& slopes, const py::object& value) {
               return matrix.visit([&](const auto& design) {
                 const OwnForm<ViewOf<decltype(design)>> form{design, hold(slopes), hold(value)};
                 return Form{erased(form), matrix.owner};
               });
             });
}

}  // namespace reapprox::python
