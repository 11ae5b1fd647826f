// Any loss with an offset, which is added to the predictions that it is given.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/loss/loss.hpp"

namespace reapprox::engine {

/// Its rows keep the predictions without the offset, so that those stay linear in x.
class Shifted final : public Loss {
 public:
  Shifted(LossPtr base, Vector offset)
      : Loss(*base), base_(std::move(base)), offset_(std::move(offset)) {}

  [[nodiscard]] Rows expand(Vector predictions) const override {
    Rows rows = base_->expand(added(predictions, 1, offset_));
    rows.predictions = std::move(predictions);
    return rows;
  }

  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    return base_->model_curvatures(shifted(at), floor);
  }

  bool domain(Range some, double* lower, double* upper) const override {
    return base_->domain(some, lower, upper);
  }
  void balance(Vector& u) const override { base_->balance(u); }
  [[nodiscard]] Vector curvature_bounds() const override { return base_->curvature_bounds(); }

  [[nodiscard]] Labels labels() const override {
    Labels own = base_->labels();
    own.offset = own.offset.empty() ? offset_ : added(own.offset, 1, offset_);
    return own;
  }

  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    return base_->form(matrix, added(offset, 1, offset_));
  }

  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    return base_->fenchel_young(shifted(at), u);
  }

  [[nodiscard]] RowHessianPtr hessian(MatrixPtr matrix, Vector curvatures) const override {
    return base_->hessian(std::move(matrix), std::move(curvatures));
  }

  [[nodiscard]] double curvature_along(const Rows& at, const Vector& change) const override {
    return base_->curvature_along(shifted(at), change);
  }

 private:
  [[nodiscard]] Rows shifted(const Rows& at) const {
    return {added(at.predictions, 1, offset_), at.value, at.derivatives, at.curvatures, at.memo};
  }

  LossPtr base_;
  Vector offset_;
};

}  // namespace reapprox::engine
