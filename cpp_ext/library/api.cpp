// The C functions: they check their arguments, choose a build, and let no exception out.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <stdexcept>
#include <thread>

#ifdef __linux__
#include <sched.h>
#endif

#include "instruction_sets.hpp"
#include "still.hpp"

// CMake writes BUILD(name) for each instruction set.
#define BUILD(name)                                              \
  namespace polarfilter_##name {                                 \
    polarfilter_filter* make_still(const polarfilter_settings&); \
  }
#include "builds.def"
#undef BUILD

namespace {

constexpr int64_t kLongestSide = 65536, kMostPixels = 1 << 30, kMostThreads = 1024;
constexpr uint64_t kMostRows = uint64_t{1} << 40;

thread_local char message[256];

void require(bool condition, const std::string& cause) {
  if (!condition) throw std::invalid_argument(cause);
}

// Every field of version 1 must be there. A later header's further fields must be zero, since they mean nothing here.
template <class Struct>
Struct checked(const Struct* given, const std::string& name) {
  require(given, name + " is null");
  require(given->struct_size >= sizeof(Struct) && given->struct_size < 4096, name + "->struct_size is not its sizeof");
  const char* bytes = reinterpret_cast<const char*>(given);
  require(std::all_of(bytes + sizeof(Struct), bytes + given->struct_size, [](char byte) { return byte == 0; }),
          name + " has a field that needs a later polarfilter");
  return *given;
}

int cores() {
#ifdef __linux__
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(std::thread::hardware_concurrency(), 1u);
}

polarfilter_filter* make_still(const polarfilter_settings& settings) {
  const std::vector<std::string> sets = instruction_sets();
  const char* wanted = std::getenv("POLARFILTER_ISA");
  for (auto set = sets.rbegin(); set != sets.rend(); ++set) {
    if (wanted && *wanted && *set != wanted) continue;
#define BUILD(name) \
  if (*set == #name) return polarfilter_##name::make_still(settings);
#include "builds.def"
  }
  throw std::invalid_argument("this processor runs no build that the library has, or that POLARFILTER_ISA names");
}

template <class Work>
polarfilter_status guarded(Work work) noexcept {
  const auto ending = [](polarfilter_status status, const char* text) {
    std::snprintf(message, sizeof message, "%s", text ? text : "");
    return status;
  };
  try {
    return ending(POLARFILTER_OK, work());
  } catch (const std::invalid_argument& error) {
    return ending(POLARFILTER_BAD_INPUT, error.what());
  } catch (const std::bad_alloc&) {
    return ending(POLARFILTER_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return ending(POLARFILTER_FAILED, error.what());
  } catch (...) {
    return ending(POLARFILTER_FAILED, "an unknown failure");
  }
}

}  // namespace

polarfilter_status polarfilter_create(const polarfilter_settings* given, polarfilter_filter** filter) {
  return guarded([&] {
    require(filter, "filter is null");
    *filter = nullptr;
    polarfilter_settings settings = checked(given, "settings");
    const int64_t width = settings.width, height = settings.height;
    const std::string size = std::to_string(width) + "x" + std::to_string(height);
    require(std::min(width, height) >= 1, "size must be at least 1x1, not " + size);
    require(std::max(width, height) <= kLongestSide && width * height <= kMostPixels,
            "size " + size + " is past the limit of 65,536 a side and 1,073,741,824 pixels");
    require(settings.quality >= POLARFILTER_BALANCED && settings.quality <= POLARFILTER_HIGH,
            "quality must be POLARFILTER_FAST, _BALANCED or _HIGH, not " + std::to_string(settings.quality));
    require(settings.threads >= 0, "threads must be 0 or more, not " + std::to_string(settings.threads));
    settings.threads = std::min<int64_t>(settings.threads ? settings.threads : cores(), kMostThreads);
    *filter = make_still(settings);
    return nullptr;
  });
}

polarfilter_status polarfilter_add(polarfilter_filter* filter, const polarfilter_samples* given) {
  return guarded([&] {
    require(filter, "filter is null");
    const polarfilter_samples samples = checked(given, "samples");
    if (samples.count == 0) return nullptr;
    require(samples.count <= kMostRows, "count is past the limit of 2^40");
    require(samples.xy, "xy is missing");
    const bool has_hints = samples.albedo || samples.normal || samples.depth || samples.id;
    require(samples.rgb || (has_hints && !samples.alpha && !samples.weight && !samples.variance),
            "rgb is missing; rows without it must have hints, and nothing else");
    filter->add(samples);
    return nullptr;
  });
}

polarfilter_status polarfilter_reconstruct(polarfilter_filter* filter, polarfilter_image* image) {
  return guarded([&] {
    require(filter, "filter is null");
    require(checked(image, "image").rgb, "image->rgb is null");
    return filter->reconstruct(*image);
  });
}

const char* polarfilter_error(void) { return message; }

void polarfilter_destroy(polarfilter_filter* filter) { delete filter; }
