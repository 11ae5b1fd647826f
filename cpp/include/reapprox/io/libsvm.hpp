// The LIBSVM format: a line is `label [qid:n] index:value ... [# comment]`.
//
// Any run of whole lines can be parsed alone, so a file streams through in blocks, and a block is
// shared among threads. Indices stay as written: only the whole file shows where they start.
#pragma once

#include <algorithm>
#include <cstdint>
#include <exception>
#include <functional>
#include <limits>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "reapprox/io/decimal.hpp"
#include "reapprox/platform/index.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

inline constexpr std::int64_t largest_libsvm_index = std::numeric_limits<std::int32_t>::max() - 1;

enum class LibsvmFault {
  none,
  bad_label,
  no_label,
  several_labels,
  bad_entry,
  bad_value,
  large_index,
  repeated_index,
};

/// Rows with sorted indices. After a fault, only `lines`, `fault` and `culprit` have a meaning.
struct LibsvmRows {
  std::vector<double> labels;
  std::vector<std::int32_t> lengths;
  std::vector<std::int32_t> indices;
  std::vector<double> values;
  Index lines = 0;  ///< the line ends that were passed
  LibsvmFault fault = LibsvmFault::none;
  std::string culprit;  ///< the start of the token at fault
};

namespace detail {

class LibsvmParser {
 public:
  explicit LibsvmParser(std::string_view text) : at_(text.data()), end_(at_ + text.size()) {}

  LibsvmRows parse() && {
    const auto entries = std::count(at_, end_, ':');
    rows_.indices.reserve(entries);
    rows_.values.reserve(entries);
    while (at_ != end_ && (!find_token() || read_row())) finish_line();
    return std::move(rows_);
  }

 private:
  static bool is_blank(char c) { return c == ' ' || c == '\t'; }
  static bool ends_line(char c) { return c == '\n' || c == '\r'; }
  static bool ends_token(char c) { return is_blank(c) || ends_line(c) || c == '#'; }

  [[nodiscard]] bool at_token_end() const { return at_ == end_ || ends_token(*at_); }

  bool take(char c) {
    if (at_ == end_ || *at_ != c) return false;
    ++at_;
    return true;
  }

  /// Moves to the next token, if the line has one.
  bool find_token() {
    while (at_ != end_ && is_blank(*at_)) ++at_;
    token_ = at_;
    return !at_token_end();
  }

  [[nodiscard]] std::string_view token() const {
    return {token_, static_cast<std::size_t>(std::find_if(token_, end_, ends_token) - token_)};
  }

  void finish_line() {
    at_ = std::find_if(at_, end_, ends_line);
    if (at_ != end_) ++rows_.lines;
    take('\r');
    take('\n');
  }

  bool read_row() {
    if (!read_label()) return false;
    if (find_token() && *at_ == 'q' && !skip_qid()) return false;
    const auto first = static_cast<Index>(rows_.indices.size());
    while (find_token()) {
      if (!read_entry()) return false;
    }
    const Range row{first, static_cast<Index>(rows_.indices.size())};
    rows_.lengths.push_back(static_cast<std::int32_t>(row.size()));
    return is_increasing(row) || sort(row);
  }

  bool read_label() {
    double label = 0;
    if (read_decimal(at_, end_, label) && at_token_end()) {
      rows_.labels.push_back(label);
      return true;
    }
    if (token().find(':') != std::string_view::npos) return fail(LibsvmFault::no_label);
    return fail(at_ != token_ && take(',') ? LibsvmFault::several_labels : LibsvmFault::bad_label);
  }

  bool skip_qid() {
    if (token().substr(0, 4) != "qid:") return fail(LibsvmFault::bad_entry);
    at_ += 4;
    read_sign(at_, end_);
    std::uint64_t unused = 0;
    return (append_digits(at_, end_, unused) > 0 && at_token_end()) || fail(LibsvmFault::bad_entry);
  }

  bool read_entry() {
    std::int64_t index = 0;
    double value = 0;
    if (!read_natural(at_, end_, largest_libsvm_index + 1, index) || !take(':')) {
      return fail(LibsvmFault::bad_entry);
    }
    if (index > largest_libsvm_index) return fail(LibsvmFault::large_index);
    if (!read_decimal(at_, end_, value) || !at_token_end()) return fail(LibsvmFault::bad_value);
    rows_.indices.push_back(static_cast<std::int32_t>(index));
    rows_.values.push_back(value);
    return true;
  }

  [[nodiscard]] bool is_increasing(Range row) const {
    const auto end = rows_.indices.end();
    return std::adjacent_find(end - row.size(), end, std::greater_equal<>()) == end;
  }

  bool sort(Range row) {
    scratch_.clear();
    for (Index k = row.begin; k < row.end; ++k) {
      scratch_.emplace_back(rows_.indices[k], rows_.values[k]);
    }
    std::sort(scratch_.begin(), scratch_.end());
    for (Index k = row.begin; k < row.end; ++k) {
      std::tie(rows_.indices[k], rows_.values[k]) = scratch_[k - row.begin];
      if (k > row.begin && rows_.indices[k] == rows_.indices[k - 1]) {
        return fail(LibsvmFault::repeated_index, std::to_string(rows_.indices[k]));
      }
    }
    return true;
  }

  bool fail(LibsvmFault fault) { return fail(fault, token()); }
  bool fail(LibsvmFault fault, std::string_view culprit) {
    rows_.fault = fault;
    rows_.culprit = culprit.substr(0, 40);
    return false;
  }

  const char* at_;
  const char* end_;
  const char* token_ = nullptr;
  LibsvmRows rows_;
  std::vector<std::pair<std::int32_t, double>> scratch_;
};

}  // namespace detail

/// Parses whole lines, up to the first fault.
inline LibsvmRows parse_libsvm(std::string_view text) { return detail::LibsvmParser(text).parse(); }

/// Parses whole lines in consecutive parts, one a thread.
inline std::vector<LibsvmRows> parse_libsvm(std::string_view text, int parts) {
  const auto next_line = [&](Index offset) {
    return offset == 0 ? 0 : std::min(text.find('\n', offset - 1), text.size() - 1) + 1;
  };
  std::vector<LibsvmRows> rows(parts);
  std::vector<std::exception_ptr> errors(parts);
  for_each_part(parts, [&](int part) {
    const Range bytes = even_part(static_cast<Index>(text.size()), part, parts);
    const std::size_t begin = next_line(bytes.begin);
    try {
      rows[part] = parse_libsvm(text.substr(begin, next_line(bytes.end) - begin));
    } catch (...) {  // memory ran out, and nothing may leave a team by an exception
      errors[part] = std::current_exception();
    }
  });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
  return rows;
}

}  // namespace reapprox
