// The harness of `make fuzz`. Beyond surviving any bytes, the parser must round as strtod does,
// give sound rows, and give the same rows and faults however the text is cut into parts.
#include <string>

#include "check.hpp"
#include "reapprox/io/libsvm.hpp"

using namespace reapprox;

namespace {

void check_decimal(std::string_view text) {
  const char* at = text.data();
  double value = 0;
  if (!read_decimal(at, at + text.size(), value)) return;
  const std::string number(text.substr(0, at - text.data()));
  const double expected = std::strtod(number.c_str(), nullptr);
  CHECK(value == expected && std::signbit(value) == std::signbit(expected));
}

void check_structure(const LibsvmRows& rows) {
  CHECK(rows.labels.size() == rows.lengths.size() && rows.indices.size() == rows.values.size());
  std::size_t k = 0;
  for (const std::int32_t length : rows.lengths) {
    std::int32_t previous = -1;
    for (const std::size_t end = k + length; k < end; ++k) {
      CHECK(rows.indices.at(k) > previous && rows.indices[k] <= largest_libsvm_index);
      CHECK(std::isfinite(rows.values[k]));
      previous = rows.indices[k];
    }
  }
  CHECK(k == rows.indices.size());
}

LibsvmRows join(const std::vector<LibsvmRows>& parts) {
  const auto append = [](auto& to, const auto& from) {
    to.insert(to.end(), from.begin(), from.end());
  };
  LibsvmRows whole;
  for (const LibsvmRows& part : parts) {
    append(whole.labels, part.labels);
    append(whole.lengths, part.lengths);
    append(whole.indices, part.indices);
    append(whole.values, part.values);
    whole.lines += part.lines;
    whole.fault = part.fault;
    whole.culprit = part.culprit;
    if (part.fault != LibsvmFault::none) break;
  }
  return whole;
}

auto fields(const LibsvmRows& r) {
  return std::tie(r.labels, r.lengths, r.indices, r.values, r.lines, r.fault, r.culprit);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  const std::string_view text(data, size);
  check_decimal(text);
  const LibsvmRows whole = parse_libsvm(text);
  if (whole.fault == LibsvmFault::none) check_structure(whole);
  const LibsvmRows joined = join(parse_libsvm(text, static_cast<int>(2 + size % 5)));
  CHECK(fields(whole) == fields(joined));
  return 0;
}
