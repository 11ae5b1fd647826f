// The Gram matrix of sparse columns of which a few hold most entries, as in one-hot tables.
//
// A panel is a dense copy of a batch of columns, which each column after it meets in one pass.
// The fullest columns come first, and so meet the fewest panels.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "reapprox/matrix/batches.hpp"
#include "reapprox/platform/aligned.hpp"
#include "reapprox/platform/room.hpp"

namespace reapprox {

template <class View>
class Panels {
 public:
  /// For the rows from `known` on of the Gram matrix.
  Panels(const Design<View>& design, Index known)
      : design_(design), known_(known), sizes_(design.cols()), order_(design.cols()) {
    const Range rows{0, design.rows()};
    for (Index i = 0; i < design.cols(); ++i) sizes_[i] = design.col(i, rows).size(rows);
    // The known columns come last, as they meet every panel.
    std::iota(order_.begin(), order_.end(), Index{0});
    std::rotate(order_.begin(), order_.begin() + known, order_.end());
    std::sort(order_.begin(), order_.begin() + fresh(), [&](Index a, Index b) {
      return std::pair(-sizes_[a], a) < std::pair(-sizes_[b], b);
    });
  }

  struct Counts {
    double copies, products;  ///< of entries
    double visits;            ///< of a column to a block of a panel
  };

  [[nodiscard]] Counts counts() const {
    const Index blocks = (design_.rows() + height - 1) / height;
    Counts found{};
    for (Index k = 0; k < design_.cols(); ++k) {
      const Index size = sizes_[order_[k]], met = std::min(k, fresh() - 1) / batch_size + 1;
      found.copies += k < fresh() ? static_cast<double>(size) : 0;
      found.products += static_cast<double>(met * size);
      found.visits += static_cast<double>(met * blocks);
    }
    return found;
  }

  /// Those rows of A' diag(weights) A, into a row-major array. Each of a few copies of the result
  /// sums a range of A's rows, and the threads that share a copy take the panels in turn.
  void gram_rows(const double* weights, double* out, int threads) const {
    const Index n = design_.cols(), size = whole_lines(fresh()) * n;
    const Room room(std::accumulate(sizes_.begin(), sizes_.end(), Index{0}));
    threads = room.team(threads, height * batch_size + 4 * n);
    const int most = room.fitting(threads, size), sharers = (threads + most - 1) / most;
    const int copies = threads / sharers, parts = copies * sharers;
    const std::vector<Index> limits = design_.view().split_rows(copies);
    std::vector<double> sums(copies * size);
    std::vector<Column> columns(parts * n);
    AlignedVector<double> panels(parts * height * batch_size);
    for_each_part(parts, [&](int part) {
      const int copy = part / sharers;
      for (Index top = limits[copy]; top < limits[copy + 1]; top += height) {
        const Range rows{top, std::min(top + height, limits[copy + 1])};
        for (Index k = 0; k < n; ++k) columns[part * n + k] = design_.col(order_[k], rows);
        add_block(&columns[part * n], rows, {part % sharers, sharers}, weights,
                  &panels[part * height * batch_size], &sums[copy * size]);
      }
    });
    for (Index k = size; k < copies * size; ++k) sums[k % size] += sums[k];
    for (Index place = 0; place < fresh(); ++place) {
      const double* products = &sums[(place - place % batch_size) * n + place % batch_size];
      const Index i = order_[place];
      for (Index other = place; other < n; ++other) {
        const Index k = order_[other];
        out[(i - known_) * n + k] = products[other * batch_size];
        if (k >= known_) out[(k - known_) * n + i] = products[other * batch_size];
      }
    }
  }

 private:
  using Column = typename View::Column;

  static constexpr Index height = 4096;  // of a block, whose panel stays in cache

  [[nodiscard]] Index fresh() const { return design_.cols() - known_; }

  /// The panels `first`, `first + step` and so on.
  struct Turns {
    Index first, step;
  };

  /// The panel is all zeros before and after.
  void add_block(const Column* columns, Range rows, Turns turns, const double* weights,
                 double* panel, double* sums) const {
    const Index n = design_.cols();
    for (Index first = turns.first * batch_size; first < fresh();
         first += turns.step * batch_size) {
      const Index count = std::min(batch_size, fresh() - first);
      const auto write = [&](auto entry) {
        for (Index lane = 0; lane < count; ++lane) {
          for_each_entry(columns[first + lane], rows, [=](Index j, double a) {
            panel[(j - rows.begin) * batch_size + lane] = entry(j, a);
          });
        }
      };
      write([weights](Index j, double a) { return weights != nullptr ? weights[j] * a : a; });
      for (Index k = first; k < n; ++k) {
        detail::add_batch_products(columns[k], rows, panel, sums + first * n + k * batch_size);
      }
      if (columns[first].size(rows) * count > rows.size()) {
        std::fill_n(panel, rows.size() * batch_size, 0.0);
      } else {
        write([](Index /*j*/, double /*a*/) { return 0.0; });
      }
    }
  }

  Design<View> design_;
  Index known_;
  std::vector<Index> sizes_, order_;
};

}  // namespace reapprox
