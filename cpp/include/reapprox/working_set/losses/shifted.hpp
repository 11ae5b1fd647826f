// Any loss with an offset, which is added to the predictions that it is given.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/working_set/loss.hpp"

namespace reapprox::working_set {

/// Its rows keep the predictions without the offset, so that those stay linear in x.
class Shifted final : public Loss {
 public:
  Shifted(std::shared_ptr<const Loss> base, Vector offset)
      : base_(std::move(base)), offset_(std::move(offset)) {}

  [[nodiscard]] Index size() const { return length(offset_); }
  [[nodiscard]] const LossTraits& traits() const override { return base_->traits(); }
  [[nodiscard]] bool ties_classes() const override { return base_->ties_classes(); }

  [[nodiscard]] Rows expand(Vector predictions, int threads) const override {
    Rows rows = base_->expand(added(predictions, 1, offset_), threads);
    rows.predictions = std::move(predictions);
    return rows;
  }

  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    return base_->model_curvatures(shifted(at), floor);
  }

  bool admit(Vector& u) const override { return base_->admit(u); }

  [[nodiscard]] double brackets(const Rows& at, const Vector& u) const override {
    return base_->brackets(shifted(at), u);
  }

  [[nodiscard]] std::shared_ptr<RowHessian> hessian(MatrixPtr matrix,
                                                    Vector curvatures) const override {
    return base_->hessian(std::move(matrix), std::move(curvatures));
  }

  [[nodiscard]] double curvature_along(const Rows& at, const Vector& change) const override {
    return base_->curvature_along(shifted(at), change);
  }

 private:
  [[nodiscard]] Rows shifted(const Rows& at) const {
    return {added(at.predictions, 1, offset_), at.value, at.derivatives, at.curvatures, at.memo};
  }

  std::shared_ptr<const Loss> base_;
  Vector offset_;
};

}  // namespace reapprox::working_set
