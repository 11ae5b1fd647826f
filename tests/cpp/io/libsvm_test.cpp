#include "reapprox/io/libsvm.hpp"

#include <array>

#include "check.hpp"

using namespace reapprox;

namespace {

bool reads_as_strtod(std::string_view text) {
  const char* at = text.data();
  const char* const end = at + text.size();
  double value = 0;
  return read_decimal(at, end, value) && at == end &&
         value == std::strtod(std::string(text).c_str(), nullptr);
}

void decimals_are_correctly_rounded() {
  for (const char* text : {"+1", "-.5", "5.", "1E+22", "1e23", "9007199254740993", "4.9e-324",
                           "1e-999", "0e99999999999999999999", "18446744073709551617"}) {
    CHECK(reads_as_strtod(text));
  }
  int count = 0;
  for (const double power : testing::random_vector(20000, 1, -30, 30)) {
    std::array<char, 64> text{};
    CHECK(std::snprintf(text.data(), text.size(), "%.*g", ++count % 22, std::pow(10, power)) > 0);
    CHECK(reads_as_strtod(text.data()));
  }
}

void rows_are_sorted_and_unshifted() {
  const LibsvmRows rows = parse_libsvm("# c\r\n+1 qid:-7 5:2\t0:-1.5 # 9:9\n\n2\r-3 2147483646:0");
  CHECK(rows.fault == LibsvmFault::none && rows.lines == 4);
  CHECK((rows.labels == std::vector<double>{1, 2, -3}));
  CHECK((rows.lengths == std::vector<std::int32_t>{2, 0, 1}));
  CHECK((rows.indices == std::vector<std::int32_t>{0, 5, 2147483646}));
  CHECK((rows.values == std::vector<double>{-1.5, 2, 0}));
}

void faults_have_a_line_and_a_culprit() {
  const auto refuses = [](const std::string& line, LibsvmFault fault, const char* culprit) {
    const LibsvmRows rows = parse_libsvm("1 1:1\n" + line + "\n1 1:1\n");
    return rows.fault == fault && rows.lines == 1 && rows.culprit == culprit;
  };
  CHECK(refuses("cat 1:1", LibsvmFault::bad_label, "cat"));
  CHECK(refuses(" 1:1", LibsvmFault::no_label, "1:1"));
  CHECK(refuses("1,2 1:1", LibsvmFault::several_labels, "1,2"));
  CHECK(refuses("1 -1:1", LibsvmFault::bad_entry, "-1:1"));
  CHECK(refuses("1 1:1e999", LibsvmFault::bad_value, "1:1e999"));
  CHECK(refuses("1 2147483647:1", LibsvmFault::large_index, "2147483647:1"));
  CHECK(refuses("1 3:1 2:1 3:2", LibsvmFault::repeated_index, "3"));
}

void parts_hold_each_line_once() {
  for (int parts = 1; parts < 30; ++parts) {
    std::vector<double> labels;
    for (const LibsvmRows& rows : parse_libsvm("1 1:1\r\n2\n\n3 1:1 2:2\n4", parts)) {
      labels.insert(labels.end(), rows.labels.begin(), rows.labels.end());
    }
    CHECK((labels == std::vector<double>{1, 2, 3, 4}));
  }
}

}  // namespace

int main() {
  decimals_are_correctly_rounded();
  rows_are_sorted_and_unshifted();
  faults_have_a_line_and_a_culprit();
  parts_hold_each_line_once();
}
