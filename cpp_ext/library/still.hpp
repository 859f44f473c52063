// What the C functions call. There is one build of it for each instruction set.
#pragma once

#include <memory>
#include <string_view>

#include "polarfilter.h"

// Bad input throws std::invalid_argument.
struct polarfilter_filter {
  virtual ~polarfilter_filter() = default;
  virtual void add(const polarfilter_samples& samples) = 0;
  // Returns a warning, or null.
  virtual const char* reconstruct(polarfilter_image& image) = 0;
};

// The bytes of one of the files in polarfilter/_engine/models, by its stem.
std::string_view embedded_model(std::string_view name);
