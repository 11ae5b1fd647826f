// Partial derivatives of a Newton model of the multinomial loss, at the cost of a column's
// non-zeros whatever the number of classes.
#pragma once

#include "reapprox/matrix/parted.hpp"
#include "reapprox/solver/row_losses.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

/// A quadratic whose Hessian in the predictions of row j is diag(curvatures_j) - b_j b_j'.
/// Arrays over predictions have one block of rows for each class. It borrows its arrays.
template <class View>
struct SoftmaxModelForm {
  Design<View> design;  ///< the column of each coordinate
  Index classes;
  const Index* class_of;  ///< the class of each coordinate
  const double* curvatures;
  const double* b;  ///< null for tied targets, whose Hessian is only that diagonal
  const double* origin;
  const double* derivatives;  ///< of the loss, at the origin

  [[nodiscard]] Index size() const { return design.cols(); }
};

/// The interface is that of `ResidualOracle`. It tracks the derivatives that the diagonal alone
/// would give, and each row's product with b.
template <class View>
class SoftmaxModelOracle {
 public:
  SoftmaxModelOracle(const SoftmaxModelForm<View>& form, int parts)
      : form_(form),
        rows_(form.design.rows()),
        columns_(form.design, parts),
        derivatives_(form.classes * rows_),
        products_(rows_) {}

  [[nodiscard]] int parts() const { return columns_.parts(); }
  [[nodiscard]] double origin(Index i) const { return form_.origin[i]; }

  void reset(int part) {
    const Range rows = columns_.rows(part);
    for (Index first = 0; first < form_.classes * rows_; first += rows_) {
      derivatives_.reset({first + rows.begin, first + rows.end}, form_.derivatives);
    }
    products_.reset(rows, nullptr);
  }

  double partial(int part, Index i, double mix) {
    if (form_.b == nullptr) {
      return sum_entries(
          columns_.at(part, i), columns_.rows(part),
          [mix, first = form_.class_of[i] * rows_, derivatives = derivatives_.view()](
              Index j, double a) { return a * derivatives.at(first + j, mix); });
    }
    return sum_entries(
        columns_.at(part, i), columns_.rows(part),
        [mix, first = form_.class_of[i] * rows_, b = form_.b, derivatives = derivatives_.view(),
         products = products_.view()](Index j, double a) {
          return a * (derivatives.at(first + j, mix) - b[first + j] * products.at(j, mix));
        });
  }

  void update(int part, Index i, Pair move) {
    if (form_.b == nullptr) {
      for_each_entry(columns_.at(part, i), columns_.rows(part),
                     [move, first = form_.class_of[i] * rows_, weights = form_.curvatures,
                      derivatives = derivatives_.view()](Index j, double a) {
                       derivatives.add(first + j, move, a * weights[first + j]);
                     });
      return;
    }
    for_each_entry(
        columns_.at(part, i), columns_.rows(part),
        [move, first = form_.class_of[i] * rows_, b = form_.b, curvatures = form_.curvatures,
         derivatives = derivatives_.view(), products = products_.view()](Index j, double a) {
          derivatives.add(first + j, move, a * curvatures[first + j]);
          products.add(j, move, a * b[first + j]);
        });
  }

  double value(const double* /*x*/, double mix) {
    const QuadraticLoss diagonal{form_.curvatures};
    double sum = 0;
    for (Index k = 0; k < form_.classes * rows_; ++k) {
      sum += diagonal.rise(k, form_.derivatives[k], derivatives_.view().at(k, mix));
    }
    for (Index j = 0; j < rows_; ++j) {
      const double product = products_.view().at(j, mix);
      sum -= product * product / 2;
    }
    return sum;
  }

  void prefetch_entries(int part, Index i) const { columns_.at(part, i).prefetch(); }

 private:
  SoftmaxModelForm<View> form_;
  Index rows_;
  PartedColumns<View> columns_;
  Tracks<true, !View::Column::is_dense> derivatives_;
  Tracks<true, !View::Column::is_dense> products_;
};

template <bool /*has_momentum*/, class View>
auto make_oracle(const SoftmaxModelForm<View>& form, int parts) {
  return SoftmaxModelOracle<View>(form, parts);
}

}  // namespace reapprox
