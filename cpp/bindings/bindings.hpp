// The parts of the extension module, and the types that they share.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <variant>

#include "arrays.hpp"
#include "reapprox/matrix/dense.hpp"
#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/sparse.hpp"
#include "reapprox/penalty/passes.hpp"

namespace reapprox::python {

/// A design in any native layout, with the arrays that it borrows.
struct Matrix {
  std::variant<Design<DenseView<double>>, Design<DenseView<float>>,
               Design<SparseView<double, std::int32_t>>, Design<SparseView<double, std::int64_t>>,
               Design<SparseView<float, std::int32_t>>, Design<SparseView<float, std::int64_t>>>
      design;
  py::object owner;

  template <class Visitor>
  auto visit(const Visitor& visitor) const {
    return std::visit(visitor, design);
  }
  [[nodiscard]] Index rows() const {
    return visit([](const auto& matrix) { return matrix.rows(); });
  }
  [[nodiscard]] Index cols() const {
    return visit([](const auto& matrix) { return matrix.cols(); });
  }
};

/// Four arrays, each with one value a coordinate or one for all.
class Penalty {
 public:
  Penalty(Index size, const Vector& l1, const Vector& l2, const Vector& lower, const Vector& upper)
      : size_(size), terms_{l1, l2, lower, upper} {
    is_uniform_ = l1.size() == 1 && l2.size() == 1 && lower.size() == 1 && upper.size() == 1;
    for (Vector& term : terms_) {
      if (is_uniform_ || term.size() == size) continue;
      const double value = *data(term, 1);
      term = Vector(size);
      std::fill_n(term.mutable_data(), size, value);
    }
    boxes_ = {terms_[0].data(), terms_[1].data(), terms_[2].data(), terms_[3].data()};
  }

  [[nodiscard]] Index size() const { return size_; }

  /// Whether any coordinate's term differs from a neutral value.
  [[nodiscard]] bool has(double ElasticBox::* term) const {
    const ElasticBox neutral;
    for (Index i = 0; i < (is_uniform_ ? 1 : size_); ++i) {
      if (boxes_[i].*term != neutral.*term) return true;
    }
    return false;
  }

  ElasticBox operator[](Index i) const { return boxes_[is_uniform_ ? 0 : i]; }

  /// Calls `pass(boxes)` with the simplest type that can stand for this penalty.
  template <class Pass>
  auto visit(const Pass& pass) const {
    return is_uniform_ ? pass(UniformBoxes{boxes_[0]}) : pass(boxes_);
  }

 private:
  Index size_;
  std::array<Vector, 4> terms_;
  bool is_uniform_;
  VaryingBoxes boxes_{};
};

void bind_io(py::module_& module);
void bind_matrix(py::module_& module);
void bind_penalty(py::module_& module);
void bind_sampling(py::module_& module);
void bind_solver(py::module_& module);
void bind_quadratic(py::module_& module);
void bind_logistic(py::module_& module);
void bind_other_losses(py::module_& module);
void bind_own_loss(py::module_& module);

}  // namespace reapprox::python
