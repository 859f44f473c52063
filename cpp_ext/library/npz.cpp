#include "npz.hpp"

#include <cmath>
#include <cstdlib>
#include <cstring>

namespace polarfilter {
namespace {

template <class T>
T number_at(std::string_view bytes, size_t offset) {
  if (offset + sizeof(T) > bytes.size()) throw std::runtime_error("an embedded model is cut short");
  T value;
  std::memcpy(&value, bytes.data() + offset, sizeof value);
  return value;
}

double from_half(uint16_t bits) {
  const int exponent = bits >> 10 & 31, fraction = bits & 1023;
  return (bits >> 15 ? -1 : 1) * (exponent ? std::ldexp(1024 + fraction, exponent - 25) : std::ldexp(fraction, -24));
}

// Its values are empty unless it holds floats in C's order.
Array read_npy(std::string_view bytes) {
  const std::string header(bytes.substr(10, number_at<uint16_t>(bytes, 8)));
  const size_t type = header.find("'<f");
  if (type == header.npos || header.find("True") != header.npos) return {};
  Array array;
  char* next = const_cast<char*>(header.c_str()) + header.find('(');
  while (const int64_t side = *next == ')' ? 0 : std::strtoll(next + 1, &next, 10)) array.shape.push_back(side);
  const size_t size = header[type + 3] - '0';
  for (size_t at = 10 + header.size(); at < bytes.size(); at += size)
    array.values.push_back(size == 2   ? from_half(number_at<uint16_t>(bytes, at))
                           : size == 4 ? number_at<float>(bytes, at)
                                       : number_at<double>(bytes, at));
  return array;
}

}  // namespace

Arrays read_npz(std::string_view bytes) {
  const auto two = [&](size_t at) { return number_at<uint16_t>(bytes, at); };
  const auto four = [&](size_t at) { return number_at<uint32_t>(bytes, at); };
  Arrays arrays;
  // The offsets are those of the ZIP format's last record, its directory's entries and its local headers.
  size_t entry = four(bytes.size() - 6);
  for (int left = two(bytes.size() - 12); left > 0;
       --left, entry += 46 + two(entry + 28) + two(entry + 30) + two(entry + 32)) {
    if (two(entry + 10) != 0) throw std::runtime_error("an embedded model is compressed");
    const size_t local = four(entry + 42);
    arrays[std::string(bytes.substr(entry + 46, two(entry + 28) - std::strlen(".npy")))] =
        read_npy(bytes.substr(local + 30 + two(local + 26) + two(local + 28), four(entry + 24)));
  }
  return arrays;
}

}  // namespace polarfilter
