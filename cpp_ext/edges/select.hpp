// Chooses curvelets along the pilot's curves, where it misses samples. `wavelets.fit` chooses by the same rule.
#pragma once

#include "curvelets.hpp"

namespace polarfilter::edges {

// Sorted by y.
std::vector<Atom> select_atoms(const Binned& misses, int threads);

// The atoms that there are to choose from, on `area` bins.
double dense_count(double area);

}  // namespace polarfilter::edges
