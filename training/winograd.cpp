// A rectified 3x3 convolution and its gradients, by Winograd's F(4x4, 3x3). winograd.py compiles and calls it.
// Images are (count, side, side, channels), and channels come in multiples of 16.
#include <algorithm>
#include <cstdint>
#include <vector>

namespace {

constexpr int kLanes = 8, kPlaces = 36, kSquaresAtOnce = 32;
typedef float Vector __attribute__((vector_size(4 * kLanes), aligned(4)));
#define UNROLLED _Pragma("GCC unroll 8")

constexpr float kOfInputs[6][6] = {{4, 0, -5, 0, 1, 0},  {0, -4, -4, 1, 1, 0}, {0, 4, -4, -1, 1, 0},
                                   {0, -2, -1, 2, 1, 0}, {0, 2, -1, -2, 1, 0}, {0, 4, 0, -5, 0, 1}};
constexpr float kToOutputs[4][6] = {{1, 1, 1, 1, 1, 0}, {0, 1, -1, 2, -2, 0}, {0, 1, 1, 4, 4, 0}, {0, 1, -1, 8, -8, 1}};
constexpr float kOfOutputs[6][4] = {{1, 0, 0, 0}, {1, 1, 1, 1},   {1, -1, 1, -1},
                                    {1, 2, 4, 8}, {1, -2, 4, -8}, {0, 0, 0, 1}};

Vector& at(float* place) { return *reinterpret_cast<Vector*>(place); }

// write(y, x, value) takes M X M', where X is read(y, x).
template <int kOut, int kIn, class Read, class Write>
inline __attribute__((always_inline)) void transform(const float (&matrix)[kOut][kIn], Read read, Write write) {
  Vector half[kIn][kOut];
  UNROLLED for (int y = 0; y < kIn; ++y) {
    Vector row[kIn];
    UNROLLED for (int x = 0; x < kIn; ++x) row[x] = read(y, x);
    UNROLLED for (int i = 0; i < kOut; ++i) {
      half[y][i] = Vector{};
      UNROLLED for (int x = 0; x < kIn; ++x) half[y][i] += matrix[i][x] * row[x];
    }
  }
  UNROLLED for (int x = 0; x < kOut; ++x) UNROLLED for (int i = 0; i < kOut; ++i) {
    Vector sum{};
    UNROLLED for (int y = 0; y < kIn; ++y) sum += matrix[i][y] * half[y][x];
    write(i, x, sum);
  }
}

struct Images {
  float* data;
  int count, side, channels;

  int across() const { return (side + 3) / 4; }
  int squares() const { return count * across() * across(); }
  // The pixels of a square of 4x4 and its border. Those beyond the image are `outside`.
  template <int kSide>
  void locate(int square, float* outside, float* (&pixels)[kSide][kSide]) const {
    const int n = across(), border = (kSide - 4) / 2, image = square / (n * n);
    const int top = square / n % n * 4 - border, left = square % n * 4 - border;
    for (int y = top; y < top + kSide; ++y)
      for (int x = left; x < left + kSide; ++x) {
        const bool inside = image < count && std::min(x, y) >= 0 && std::max(x, y) < side;
        pixels[y - top][x - left] = inside ? data + ((int64_t{image} * side + y) * side + x) * channels : outside;
      }
  }
};

// One matrix of squares by channels for each place. The gap between them keeps them in different sets of the cache.
struct Squares {
  explicit Squares(int width) : channels(width), stride(kSquaresAtOnce * width + 16), values(kPlaces * stride / 16) {}
  float* row(int place, int square = 0) { return values[0].floats + place * stride + square * channels; }

  template <int kSide>
  void take(Images images, int first, const float (&matrix)[6][kSide]) {
    std::vector<float> zeros(channels);
    for (int square = 0; square < kSquaresAtOnce; ++square) {
      float* pixels[kSide][kSide];
      images.locate(first + square, zeros.data(), pixels);
      for (int c = 0; c < channels; c += kLanes)
        transform(
            matrix, [&](int y, int x) { return at(pixels[y][x] + c); },
            [out = row(0, square) + c, step = stride](int y, int x, Vector v) { at(out + (6 * y + x) * step) = v; });
    }
  }

  struct alignas(64) Line {
    float floats[16];
  };
  int channels, stride;
  std::vector<Line> values;
};

// out = a b, or out += a b, where a's element (i, k) is a[i * down + k * across].
template <bool kAdd>
void multiply(const float* a, int down, int across, float* b, int rows, int inner, int columns, float* out) {
  for (int j = 0; j < columns; j += 2 * kLanes)
    for (int i = 0; i < rows; i += 4) {
      Vector sums[4][2] = {};
      for (int k = 0; k < inner; ++k)
        UNROLLED for (int n = 0; n < 8; ++n) sums[n / 2][n % 2] +=
            a[(i + n / 2) * down + k * across] * at(b + k * columns + j + n % 2 * kLanes);
      UNROLLED for (int n = 0; n < 8; ++n) {
        float* place = out + (i + n / 2) * columns + j + n % 2 * kLanes;
        at(place) = kAdd ? at(place) + sums[n / 2][n % 2] : sums[n / 2][n % 2];
      }
    }
}

}  // namespace

// `weights` are (36, inputs, outputs). With `biases`, they are added and the result is rectified.
extern "C" __attribute__((flatten)) void convolve(float* in, float* weights, float* biases, float* out, int count,
                                                  int side, int inputs, int outputs) {
  const Images from{in, count, side, inputs}, to{out, count, side, outputs};
  Squares given(inputs), products(outputs);
  std::vector<float> unused(outputs);
  for (int first = 0; first < from.squares(); first += kSquaresAtOnce) {
    given.take(from, first, kOfInputs);
    for (int place = 0; place < kPlaces; ++place)
      multiply<false>(given.row(place), inputs, 1, weights + place * inputs * outputs, kSquaresAtOnce, inputs, outputs,
                      products.row(place));
    for (int square = 0; square < kSquaresAtOnce; ++square) {
      float* pixels[4][4];
      to.locate(first + square, unused.data(), pixels);
      for (int c = 0; c < outputs; c += kLanes) {
        const Vector bias = biases ? at(biases + c) : Vector{}, least = Vector{} - (biases ? 0 : 1e30f);
        transform(
            kToOutputs,
            [sums = products.row(0, square) + c, step = products.stride](int y, int x) {
              return at(sums + (6 * y + x) * step);
            },
            [&](int y, int x, Vector v) { at(pixels[y][x] + c) = v + bias > least ? v + bias : least; });
      }
    }
  }
}

// Adds to `weights` their gradient, given that of the convolution's result.
extern "C" __attribute__((flatten)) void correlate(float* in, float* gradient, float* weights, int count, int side,
                                                   int inputs, int outputs) {
  const Images from{in, count, side, inputs}, to{gradient, count, side, outputs};
  Squares given(inputs), pulls(outputs);
  for (int first = 0; first < from.squares(); first += kSquaresAtOnce) {
    given.take(from, first, kOfInputs), pulls.take(to, first, kOfOutputs);
    for (int place = 0; place < kPlaces; ++place)
      multiply<true>(given.row(place), 1, inputs, pulls.row(place), inputs, kSquaresAtOnce, outputs,
                     weights + place * inputs * outputs);
  }
}
