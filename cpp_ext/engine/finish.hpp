// Guarantees that the solves alone do not give. Colours are the beauty's, then each layer's.
#pragma once

#include "statistics.hpp"

namespace polarfilter {

using Flags = std::vector<uint8_t>;  // One for each colour.

// The colours that no cell of the tile has below zero.
Flags never_negative(const Statistics& statistics, int threads);

// Clips those colours, in a way that keeps layers adding up.
void clip_negatives(Image colours, const Flags& never_negative, int threads);

// Moves the cells to average to `pixels`, and lowers their contrast where one would be negative.
void match_cells(Image cells, ConstImage pixels, const Flags& never_negative, int threads);

// An ordinary image's alpha is already clean, so it stays, and its cells average to it. `alpha` covers `core`.
void keep_alpha(Image alpha, const Statistics& statistics, Box core, int threads);

void copy_scaled(ConstImage source, float factor, Image target, int threads);
void copy_alpha(ConstImage source, Image target, int threads);

}  // namespace polarfilter
