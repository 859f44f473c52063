// Memory for large arrays.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <memory>
#include <new>

#include "planes.hpp"

namespace polarfilter {

struct Free {
  void operator()(void* memory) const { std::free(memory); }
};
using Floats = std::unique_ptr<float[], Free>;

// Uninitialised. On huge pages where it can be: faulting in small ones takes longer than most kernels.
inline Floats allocate(size_t count) {
  constexpr size_t kHugePage = 2 << 20;
  const size_t bytes = count * sizeof(float);
  void* memory = nullptr;
  if (posix_memalign(&memory, bytes >= kHugePage ? kHugePage : 64, bytes)) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (bytes >= kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return Floats(static_cast<float*>(memory));
}

struct OwnedPlanes : Planes {
  Floats memory;

  OwnedPlanes(int rows, int planes, int columns)
      : Planes{nullptr, rows, planes, columns, int64_t{planes} * columns}, memory(allocate(rows * row_stride)) {
    data = memory.get();
  }
};

}  // namespace polarfilter
