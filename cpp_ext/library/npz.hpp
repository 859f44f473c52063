// Reads the embedded .npz files. They are the project's own, stored without compression.
#pragma once

#include <string_view>

#include "engine/arrays.hpp"

namespace polarfilter {

// The members that hold floats.
Arrays read_npz(std::string_view bytes);

}  // namespace polarfilter
