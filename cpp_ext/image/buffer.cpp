#include "buffer.hpp"

#ifdef _WIN32
#include <malloc.h>
#else
#include <sys/mman.h>
#endif

#include <cstdlib>
#include <list>
#include <map>
#include <mutex>
#include <new>

namespace polarfilter {
namespace {

constexpr size_t kHugePage = 2 << 20, kSlab = 64 * kHugePage;
#ifdef __SANITIZE_ADDRESS__
constexpr size_t kSmallestReused = SIZE_MAX;  // The sanitizer must see where each array ends.
#else
constexpr size_t kSmallestReused = kHugePage / 2;
#endif

struct Slab {
  char* start;
  size_t size;
  std::map<char*, size_t> used;

  // The first gap that fits.
  char* take(size_t bytes) {
    char* gap = start;
    for (const auto& [block, length] : used) {
      if (size_t(block - gap) >= bytes) break;
      gap = block + length;
    }
    if (size_t(start + size - gap) < bytes) return nullptr;
    used.emplace(gap, bytes);
    return gap;
  }
};

std::mutex lock;

// Never destroyed: Python may free an array after static destructors have run.
std::list<Slab>& slabs() {
  static auto* const all = new std::list<Slab>;
  return *all;
}

#ifdef _WIN32
void* aligned(size_t alignment, size_t bytes) { return _aligned_malloc(bytes, alignment); }
void free_aligned(void* memory) { _aligned_free(memory); }
#else
void* aligned(size_t alignment, size_t bytes) {
  void* memory = nullptr;
  return posix_memalign(&memory, alignment, bytes) ? nullptr : memory;
}
void free_aligned(void* memory) { std::free(memory); }
#endif

void* take_from_slabs(size_t bytes) {
  const std::lock_guard<std::mutex> hold(lock);
  for (Slab& slab : slabs())
    if (char* block = slab.take(bytes)) return block;
  for (const size_t size : {std::max(bytes, kSlab), bytes})
    if (void* memory = aligned(kHugePage, size)) {
#ifdef MADV_HUGEPAGE
      madvise(memory, size, MADV_HUGEPAGE);
#endif
      return slabs().emplace_back(Slab{static_cast<char*>(memory), size, {}}).take(bytes);
    }
  return nullptr;
}

}  // namespace

Floats allocate(size_t count) {
  const size_t bytes = count * sizeof(float);
  void* memory = bytes < kSmallestReused ? aligned(64, bytes) : take_from_slabs((bytes + 63) / 64 * 64);
  if (!memory) throw std::bad_alloc();
  return Floats(static_cast<float*>(memory));
}

void Free::operator()(void* memory) const {
  const std::lock_guard<std::mutex> hold(lock);
  for (Slab& slab : slabs())
    if (slab.used.erase(static_cast<char*>(memory))) return;
  free_aligned(memory);
}

void release_memory() {
  const std::lock_guard<std::mutex> hold(lock);
  slabs().remove_if([](const Slab& slab) { return slab.used.empty() && (free_aligned(slab.start), true); });
}

}  // namespace polarfilter
