// Packs the columns of a round's model for coordinate steps.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/matrix/matrix.hpp"
#include "reapprox/matrix/packed_dense.hpp"
#include "reapprox/matrix/packed_sparse.hpp"
#include "reapprox/matrix/parted.hpp"
#include "reapprox/solver/packed_oracle.hpp"

namespace reapprox::engine {

template <class Packed>
PackedForm<Packed> unfilled_form(const Packing& model, const Placing& placing, Vector& factors) {
  using Slot = typename PackedForm<Packed>::Slot;
  const auto slots = std::make_shared<std::vector<Slot>>();
  slots->reserve(model.diagonal.size());
  const bool is_placed = !placing.column_of.empty();
  for (Index i = 0; i < length(model.diagonal); ++i) {
    const Index column = is_placed ? placing.column_of[i] : i;
    const double norm = std::sqrt(model.diagonal[i]);
    factors[column] = 1 / norm;
    slots->push_back({model.gradient[i], norm * model.scale, norm / model.scale,
                      static_cast<std::int32_t>(column),
                      static_cast<std::int32_t>(is_placed ? placing.target_of[i] : 0)});
  }
  return {nullptr, slots, placing.targets, model.origin, model.scale, model.coupling};
}

template <class Packed, class View>
AnyForm packed_as(const Design<View>& design, std::shared_ptr<const void> owner,
                  const Packing& model, const Placing& placing) {
  Vector of_columns(design.cols());
  PackedForm<Packed> form = unfilled_form<Packed>(model, placing, of_columns);
  const auto factors = std::make_shared<std::pair<Vector, Vector>>(
      model.curvatures.empty() ? Vector() : roots_of(model.curvatures, design.rows()),
      std::move(of_columns));
  form.pack = [design, owner = std::move(owner), factors, targets = placing.targets](int most) {
    const Columns limits = part_limits(design, most);
    const int count = static_cast<int>(limits.size()) - 1;
    std::vector<Packed> parts;
    parts.reserve(count);
    for (int k = 0; k < count; ++k)
      parts.emplace_back(design, Range{limits[k], limits[k + 1]}, targets);
    for_each_part(count, [&](int k) {
      parts[k].fill(design, {limits[k], limits[k + 1]},
                    {Span(factors->first).data(), factors->second.data()});
    });
    return parts;
  };
  return compiled_for_approx(form);
}

/// The form borrows the design, unless `owner` keeps that alive.
template <class View>
AnyForm packed_form(const Design<View>& design, const Packing& model, const Placing& placing = {},
                    const std::shared_ptr<const void>& owner = nullptr) {
  if constexpr (View::Column::is_dense) {
    return packed_as<PackedDense>(design, owner, model, placing);
  } else {
    using Narrow = PackedSparse<std::uint16_t>;
    return design.rows() <= Narrow::most_rows
               ? packed_as<Narrow>(design, owner, model, placing)
               : packed_as<PackedSparse<std::uint32_t>>(design, owner, model, placing);
  }
}

}  // namespace reapprox::engine
