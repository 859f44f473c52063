// Fitted parameters by name, as an .npz file holds them.
#pragma once

#include <map>
#include <stdexcept>
#include <string>
#include <vector>

namespace polarfilter {

struct Array {
  std::vector<int64_t> shape;
  std::vector<double> values;
};
using Arrays = std::map<std::string, Array>;

// Throws unless it is there with that shape, in which 0 stands for any length above it.
inline const Array& array_of(const Arrays& arrays, const std::string& name, std::initializer_list<int64_t> shape) {
  const auto found = arrays.find(name);
  bool fits = found != arrays.end() && found->second.shape.size() == shape.size() && !found->second.values.empty();
  for (size_t axis = 0; fits && axis < shape.size(); ++axis)
    fits = shape.begin()[axis] == 0 || shape.begin()[axis] == found->second.shape[axis];
  if (!fits) throw std::invalid_argument("the fitted array " + name + " is missing or has the wrong shape");
  return found->second;
}

}  // namespace polarfilter
