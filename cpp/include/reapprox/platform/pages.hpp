// Asks the system to back a large array with huge pages.
#pragma once

#include <cstddef>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace reapprox {

/// The first touch of a huge page costs a fifth of that of the small pages in it. It is only
/// advice, so a refusal changes nothing.
inline void prefer_huge_pages([[maybe_unused]] void* array, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge_page = std::size_t{1} << 21U;
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(array) % huge_page;
  if (bytes < lead + huge_page) return;
  madvise(static_cast<char*>(array) + lead, (bytes - lead) / huge_page * huge_page, MADV_HUGEPAGE);
#endif
}

}  // namespace reapprox
