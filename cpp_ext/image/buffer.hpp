// Memory for large arrays. Freed ones are reused, because faulting pages in takes longer than most kernels.
#pragma once

#include <memory>

#include "planes.hpp"

namespace polarfilter {

struct Free {
  void operator()(void* memory) const;
};
using Floats = std::unique_ptr<float[], Free>;

// Uninitialised, and aligned to a cache line.
Floats allocate(size_t count);

// Returns to the system what no array uses.
void release_memory();

struct OwnedPlanes : Planes {
  Floats memory;

  OwnedPlanes() : Planes{} {}
  OwnedPlanes(OwnedPlanes&& other) : OwnedPlanes() { *this = std::move(other); }
  OwnedPlanes& operator=(OwnedPlanes&& other) {
    Planes::operator=(std::exchange<Planes>(other, {}));
    memory = std::move(other.memory);
    return *this;
  }
  OwnedPlanes(int rows, int planes, int columns)
      : Planes{nullptr, rows, planes, columns, int64_t{planes} * columns}, memory(allocate(rows * row_stride)) {
    data = memory.get();
  }
};

}  // namespace polarfilter
