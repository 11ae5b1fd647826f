// The matrix of a table: dense numbers beside factors, each of which is one integer a row.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/matrix/copied_to_columns.hpp"

namespace reapprox::engine {

/// Row j has a 1 in the column `first + codes[j]`, or in none if its code is -1.
struct Factor {
  std::shared_ptr<const std::int32_t> codes;
  Index first, levels;
};

/// A factor's product is a gather, and its Gram matrix with another is a two-way count.
class CodedMatrix final : public CopiedToColumns {
 public:
  /// The columns of `numbers` have these `places`.
  CodedMatrix(MatrixPtr numbers, Columns places, std::vector<Factor> factors)
      : numbers_(std::move(numbers)),
        places_(std::move(places)),
        factors_(std::move(factors)),
        shape_(numbers_->shape()) {
    for (const Factor& factor : factors_) shape_.cols += factor.levels;
    shape_.work += real_length(factors_) * static_cast<double>(shape_.rows);
    shape_.is_sparse = shape_.is_by_rows = true;
  }

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    if (is_everything(columns, shape_.cols)) return shared_from_this();
    if (!is_everything(columns, length(columns))) return by_columns().take(columns);
    const auto place_of = [&](Index i) {
      return std::lower_bound(columns.begin(), columns.end(), i) - columns.begin();
    };
    Columns numbers, places;
    for (Index k = 0; k < length(places_); ++k) {
      if (!std::binary_search(columns.begin(), columns.end(), places_[k])) continue;
      numbers.push_back(k);
      places.push_back(place_of(places_[k]));
    }
    std::vector<Factor> factors;
    for (const Factor& factor : factors_) {
      const Range own{place_of(factor.first), place_of(factor.first + factor.levels)};
      if (own.size() > 0) factors.push_back(some_levels(factor, columns, own));
    }
    return std::make_shared<CodedMatrix>(numbers_->take(numbers), std::move(places),
                                         std::move(factors));
  }

  [[nodiscard]] Vector dot(Span x) const override {
    Vector out = numbers_->dot(gathered(x.data(), places_));
    Vector padded(shape_.cols + length(factors_));  // with a 0 before each factor, for the code -1
    std::vector<const double*> effects;
    double* next = padded.data();
    for (const Factor& factor : factors_) {
      effects.push_back(++next);
      next = std::copy_n(&x[factor.first], factor.levels, next);
    }
    for_each_index((shape_.rows + piece - 1) / piece, threads(), [&](Index k) {
      const Index end = std::min(shape_.rows, (k + 1) * piece);
      for (Index f = 0; f < length(factors_); ++f) {
        const std::int32_t* codes = factors_[f].codes.get();
        const double* own = effects[f];
        for (Index j = k * piece; j < end; ++j) out[j] += own[codes[j]];
      }
    });
    return out;
  }

  [[nodiscard]] Vector tdot(Span u) const override { return beside(numbers_->tdot(u), u); }

  [[nodiscard]] Vector tdot_magnitudes(Span u) const override {
    return beside(numbers_->tdot_magnitudes(u),
                  generated(shape_.rows, [u](Index j) { return std::abs(u[j]); }));
  }

  [[nodiscard]] Vector square_sums(Span weights) const override {
    return beside(numbers_->square_sums(weights), weights_or_ones(weights, shape_.rows));
  }

  [[nodiscard]] Vector gram(Span weights, Index known, bool /*rough*/) const override {
    const Index n = shape_.cols;
    const Vector w = weights_or_ones(weights, shape_.rows), border = rows_of_numbers(w);
    Vector out(n * n);
    std::vector<Vector> tables;
    tables.reserve(factors_.size());
    for (const Factor& factor : factors_) {
      tables.emplace_back((factor.levels + 1) * padded_end(length(tables)));
    }
    for_each_piece([&](Index f, Range rows) { count_pairs(f, rows, w, tables[f]); });
    for (Index f = 0; f < length(factors_); ++f) {
      const Index width = padded_end(f);
      for (Index level = 0; level < factors_[f].levels; ++level) {
        double* row = &out[(factors_[f].first + level) * n];
        for (Index g = 0; g <= f; ++g) {
          const double* sums = tables[f].data() + (level + 1) * width + padded_end(g - 1) + 1;
          std::copy_n(sums, factors_[g].levels, row + factors_[g].first);
        }
      }
    }
    for (Index i = 0; i < n; ++i) {
      for (Index k = 0; k < i; ++k) out[k * n + i] = out[i * n + k];
    }
    for (Index k = 0; k < length(places_); ++k) {
      for (Index i = 0; i < n; ++i) {
        out[places_[k] * n + i] = out[i * n + places_[k]] = border[k * n + i];
      }
    }
    out.erase(out.begin(), out.begin() + known * n);
    return out;
  }

  [[nodiscard]] double gram_cost(Index /*known*/) const override {
    const auto n = static_cast<double>(shape_.cols);
    const double pair = n < tuning().cached_order ? tuning().cached_pair : tuning().uncached_pair;
    return border_cost() + pair * pairs() / 2 + tuning().gram_entry * n * n;
  }

  [[nodiscard]] CompressedRows<double> sparse_gram(Span weights) const override {
    const Index n = shape_.cols;
    const Vector w = weights_or_ones(weights, shape_.rows), border = rows_of_numbers(w);
    const Vector diagonal = beside(Vector(places_.size()), w);
    CompressedRows<double> gram;
    gram.reserve(2 * length(border) + n + static_cast<Index>(pairs()) / 4);
    RowSums sums(n);
    const auto add_number = [&](Index k) {
      for (Index i = 0; i < n; ++i) gram.append(i, border[k * n + i]);
      gram.end_row();
    };
    for_each_term(add_number, [&](const Factor& factor) {
      const auto [starts, members] = by_level(factor);
      for (Index level = 0; level < factor.levels; ++level) {
        gram.append(factor.first + level, diagonal[factor.first + level]);
        for (const Factor& other : factors_) {
          if (&other == &factor) continue;
          const std::int32_t* codes = other.codes.get();
          for (Index k = starts[level + 1]; k < starts[level + 2]; ++k) {
            if (codes[members[k]] >= 0) sums.add(other.first + codes[members[k]], w[members[k]]);
          }
        }
        for (Index k = 0; k < length(places_); ++k) {
          gram.append(places_[k], border[k * n + factor.first + level]);
        }
        sums.move_to(gram);
      }
    });
    return gram;
  }

  [[nodiscard]] double sparse_gram_cost() const override {
    return border_cost() + tuning().uncached_pair * pairs();
  }

  [[nodiscard]] Columns outlying(Span weights) const override {
    return gathered(places_.data(), numbers_->outlying(weights));
  }

 private:
  static constexpr Index piece = 2048;  // of the rows, which stays in cache

  [[nodiscard]] int threads() const { return threads_for_pass(shape_.work); }

  /// Calls `visit(f, rows)` for each factor on each piece of the rows. A factor keeps to one
  /// thread.
  template <class Visitor>
  void for_each_piece(const Visitor& visit) const {
    const int parts = threads();
    for_each_part(parts, [&](int part) {
      for (Index first = 0; first < shape_.rows; first += piece) {
        const Range rows{first, std::min(shape_.rows, first + piece)};
        for (Index f = part; f < length(factors_); f += parts) visit(f, rows);
      }
    });
  }

  /// Calls `on_number(k)` or `on_factor(factor)` for each term, in the order of their columns.
  template <class OnNumber, class OnFactor>
  void for_each_term(const OnNumber& on_number, const OnFactor& on_factor) const {
    Index k = 0;
    for (const Factor& factor : factors_) {
      for (; k < length(places_) && places_[k] < factor.first; ++k) on_number(k);
      on_factor(factor);
    }
    for (; k < length(places_); ++k) on_number(k);
  }

  [[nodiscard]] MatrixPtr copy_by_columns() const override {
    return sparse_copy(shape_, [&](const auto& add_column) {
      const auto add_levels = [&](const Factor& factor) {
        const auto [starts, members] = by_level(factor);
        for (Index level = 0; level < factor.levels; ++level) {
          const Columns rows(members.begin() + starts[level + 1],
                             members.begin() + starts[level + 2]);
          add_column({rows, Vector(rows.size(), 1)});
        }
      };
      for_each_term([&](Index k) { add_column(numbers_->entries(k)); }, add_levels);
    });
  }

  [[nodiscard]] double pairs() const {
    return std::pow(real_length(factors_), 2) * static_cast<double>(shape_.rows);
  }

  [[nodiscard]] double border_cost() const {
    return numbers_->gram_cost(0) +
           real_length(places_) * (real_length(factors_) + 1) * static_cast<double>(shape_.rows);
  }

  /// The levels that are at the places `own` among some rising columns.
  [[nodiscard]] Factor some_levels(const Factor& factor, const Columns& columns, Range own) const {
    if (own.size() == factor.levels) return {factor.codes, own.begin, own.size()};
    std::vector<std::int32_t> renamed(factor.levels + 1, -1);
    for (Index k = 0; k < own.size(); ++k) {
      renamed[columns[own.begin + k] - factor.first + 1] = static_cast<std::int32_t>(k);
    }
    const auto codes = std::make_shared<std::vector<std::int32_t>>(shape_.rows);
    std::transform(factor.codes.get(), factor.codes.get() + shape_.rows, codes->begin(),
                   [&](std::int32_t code) { return renamed[code + 1]; });
    return {{codes, codes->data()}, own.begin, own.size()};
  }

  /// A number for each column: these for the numbers, and the sum of u over each level's rows.
  [[nodiscard]] Vector beside(Span of_numbers, Span u) const {
    constexpr Index ways = 4;  // so that a run of one level does not wait for its own sum
    Vector out = scattered(Vector::unfilled(shape_.cols), places_, of_numbers);
    Vector padded(ways * (shape_.cols + length(factors_)));
    const auto sums_of = [&](Index f) { return &padded[ways * (factors_[f].first + f + 1)]; };
    for_each_piece([&](Index f, Range rows) {
      const std::int32_t* codes = factors_[f].codes.get();
      double* sums = sums_of(f);
      Index j = rows.begin;
      for (; j + ways <= rows.end; j += ways) {
        REAPPROX_UNROLLED
        for (Index way = 0; way < ways; ++way) sums[ways * codes[j + way] + way] += u[j + way];
      }
      for (; j < rows.end; ++j) sums[ways * codes[j]] += u[j];
    });
    for (Index f = 0; f < length(factors_); ++f) {
      const double* sums = sums_of(f);
      for (Index k = 0; k < factors_[f].levels; ++k, sums += ways) {
        out[factors_[f].first + k] = std::accumulate(sums, sums + ways, 0.0);
      }
    }
    return out;
  }

  /// Their rows of the Gram matrix.
  [[nodiscard]] Vector rows_of_numbers(Span weights) const {
    const Index count = length(places_);
    const Vector corner = count > 0 ? numbers_->gram(weights, 0, false) : Vector();
    Vector rows;
    for (Index k = 0; k < count; ++k) {
      const Vector row =
          beside(Span(corner).piece(k, count), multiplied(numbers_->column(k), weights));
      rows.insert(rows.end(), row.begin(), row.end());
    }
    return rows;
  }

  /// The levels of the factors up to f, each of which has one more for the code -1.
  [[nodiscard]] Index padded_end(Index f) const {
    Index end = 0;
    for (Index g = 0; g <= f; ++g) end += factors_[g].levels + 1;
    return end;
  }

  /// Sums the rows' weights by their levels of factor f, and of itself or any earlier one.
  void count_pairs(Index f, Range rows, Span weights, Vector& table) const {
    const Index width = padded_end(f);
    // A few factors at a time do not wait for one another's sums.
    const auto count = [&](auto together, Index first) {
      constexpr Index size = decltype(together)::value;
      std::array<const std::int32_t*, size> codes;
      std::array<double*, size> sums;
      for (Index k = 0; k < size; ++k) {
        codes[k] = factors_[first + k].codes.get();
        sums[k] = table.data() + width + padded_end(first + k - 1) + 1;
      }
      const std::int32_t* own = factors_[f].codes.get();
      for (Index j = rows.begin; j < rows.end; ++j) {
        const Index row = own[j] * width;
        const double weight = weights[j];
        REAPPROX_UNROLLED
        for (Index k = 0; k < size; ++k) sums[k][row + codes[k][j]] += weight;
      }
    };
    Index g = 0;
    for (; g + 4 <= f + 1; g += 4) count(Width<4>{}, g);
    if (f + 1 - g == 3) count(Width<3>{}, g);
    if (f + 1 - g == 2) count(Width<2>{}, g);
    if (f + 1 - g == 1) count(Width<1>{}, g);
  }

  /// The rows in the order of their codes, and where each code starts, from -1 on.
  [[nodiscard]] std::pair<Columns, std::vector<std::int32_t>> by_level(const Factor& factor) const {
    const std::int32_t* codes = factor.codes.get();
    Columns starts(factor.levels + 3);
    for (Index j = 0; j < shape_.rows; ++j) ++starts[codes[j] + 3];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<std::int32_t> members(shape_.rows);
    for (Index j = 0; j < shape_.rows; ++j) {
      members[starts[codes[j] + 2]++] = static_cast<std::int32_t>(j);
    }
    return {std::move(starts), std::move(members)};
  }

  MatrixPtr numbers_;
  Columns places_;
  std::vector<Factor> factors_;  // in the order of their columns
  Shape shape_;
};

}  // namespace reapprox::engine
