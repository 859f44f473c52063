/* The library from plain C. It also runs under the sanitizers, Wine and qemu. */
#include <math.h>
#include <polarfilter.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SIDE = 45, PIXELS = SIDE * SIDE, SPP = 8, COUNT = PIXELS * SPP };

#define CHECK(condition) \
  if (!(condition)) fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, polarfilter_error()), exit(1)
#define REFUSED(call, words) CHECK((call) == POLARFILTER_BAD_INPUT && strstr(polarfilter_error(), words))

static float xy[COUNT][2], rgb[COUNT][3], albedo[COUNT][3], alpha[COUNT];
static float truth[PIXELS], means[PIXELS], out[2][PIXELS][3], out_alpha[PIXELS], out_error[PIXELS];

static float uniform(void) {
  static uint32_t state = 1;
  return ((state = state * 1664525 + 1013904223) >> 20) / 4097.f + 1e-4f;
}

static float disc(float x, float y) { return hypotf(x - 21.3f, y - 23.6f) < 14 ? 0.8f : 0.2f; }

static void draw(float noise) {
  for (int pixel = 0; pixel < PIXELS; ++pixel) {
    truth[pixel] = means[pixel] = 0;
    for (int i = 0; i < 256; ++i)
      truth[pixel] += disc(pixel % SIDE + (i % 16 + 0.5f) / 16, pixel / SIDE + (i / 16 + 0.5f) / 16) / 256;
    for (int i = pixel * SPP; i < (pixel + 1) * SPP; ++i) {
      xy[i][0] = pixel % SIDE + uniform(), xy[i][1] = pixel / SIDE + uniform();
      const float colour = disc(xy[i][0], xy[i][1]), light = 1 + noise * (2 * uniform() - 1);
      for (int c = 0; c < 3; ++c) albedo[i][c] = colour, rgb[i][c] = colour * light;
      alpha[i] = colour > 0.5f, means[pixel] += rgb[i][0] / SPP;
    }
  }
}

static double squared_error(const float* values, int step) {
  double sum = 0;
  for (int pixel = 0; pixel < PIXELS; ++pixel) sum += pow(values[step * pixel] - truth[pixel], 2);
  return sum;
}

static void reconstruct(int quality, int hinted, int threads, int chunks, float* pixels) {
  const polarfilter_settings settings = {sizeof settings, SIDE, SIDE, quality, threads};
  polarfilter_image image = {sizeof image, pixels, out_alpha, out_error, 0, 0};
  polarfilter_filter* filter;
  CHECK(polarfilter_create(&settings, &filter) == POLARFILTER_OK);
  for (int first = 0; first < COUNT; first += COUNT / chunks) {
    const polarfilter_samples samples = {.struct_size = sizeof samples,
                                         .count = COUNT / chunks,
                                         .xy = xy[first],
                                         .rgb = rgb[first],
                                         .albedo = hinted ? albedo[first] : NULL,
                                         .alpha = alpha + first};
    CHECK(polarfilter_add(filter, &samples) == POLARFILTER_OK);
  }
  CHECK(polarfilter_reconstruct(filter, &image) == POLARFILTER_OK && !*polarfilter_error());
  CHECK(image.used == COUNT && image.dropped == 0);
  CHECK(out_alpha[0] < 0.01f && out_alpha[PIXELS / 2] > 0.99f && (!hinted || out_error[0] > 0));
  polarfilter_destroy(filter);
}

static void test_images(void) {
  for (int noisy = 0; noisy < 2; ++noisy) {
    draw(noisy);
    for (int quality = POLARFILTER_BALANCED; quality <= POLARFILTER_HIGH; ++quality) {
      reconstruct(quality, noisy, 1, 1, out[0][0]), reconstruct(quality, noisy, 3, 5, out[1][0]);
      CHECK(memcmp(out[0], out[1], sizeof out[0]) == 0);
      CHECK(squared_error(out[0][0], 3) < (noisy                         ? 0.2
                                           : quality == POLARFILTER_FAST ? 1.1
                                                                         : 0.5) *
                                              squared_error(means, 1));
    }
  }
}

static void test_bad_settings(void) {
  polarfilter_filter* filter;
  struct {
    polarfilter_settings known;
    size_t later;
  } newer = {{sizeof newer, 4, 4, 0, 0}, 1};
  const size_t size = sizeof(polarfilter_settings);
  REFUSED(polarfilter_create(NULL, &filter), "settings is null");
  REFUSED(polarfilter_create(&newer.known, NULL), "filter is null");
  REFUSED(polarfilter_create(&(polarfilter_settings){0, 4, 4, 0, 0}, &filter), "struct_size");
  REFUSED(polarfilter_create(&(polarfilter_settings){size, 4, -1, 0, 0}, &filter), "at least 1x1, not 4x-1");
  REFUSED(polarfilter_create(&(polarfilter_settings){size, 65536, 65536, 0, 0}, &filter), "past the limit");
  REFUSED(polarfilter_create(&(polarfilter_settings){size, 4, 4, 3, 0}, &filter), "quality must be");
  REFUSED(polarfilter_create(&(polarfilter_settings){size, 4, 4, 0, -1}, &filter), "threads must be");
  REFUSED(polarfilter_create(&newer.known, &filter), "a later polarfilter");
  CHECK(filter == NULL);
  newer.later = 0;
  CHECK(polarfilter_create(&newer.known, &filter) == POLARFILTER_OK);
  polarfilter_destroy(filter), polarfilter_destroy(NULL);
}

static void test_bad_samples(void) {
  const float places[] = {NAN, 1, 9, 9, 0.3f, 0.4f}, colours[] = {1, 1, 1, 1, 1, 1, 2, 3, 4};
  polarfilter_samples samples = {.struct_size = sizeof samples, .count = 2};
  polarfilter_image image = {.struct_size = sizeof image};
  polarfilter_filter* filter;
  CHECK(polarfilter_create(&(polarfilter_settings){sizeof(polarfilter_settings), 1, 1, 0, 0}, &filter) ==
        POLARFILTER_OK);
  REFUSED(polarfilter_add(NULL, &samples), "filter is null");
  REFUSED(polarfilter_add(filter, &samples), "xy is missing");
  samples.xy = places;
  REFUSED(polarfilter_add(filter, &samples), "rgb is missing");
  REFUSED(polarfilter_reconstruct(filter, &image), "rgb is null");
  image.rgb = out[0][0], image.alpha = out_alpha, samples.rgb = colours;
  REFUSED(polarfilter_reconstruct(filter, &image), "no samples");
  CHECK(polarfilter_add(filter, &samples) == POLARFILTER_OK);
  REFUSED(polarfilter_reconstruct(filter, &image), "no usable samples");
  samples.count = 3, samples.alpha = colours;
  REFUSED(polarfilter_add(filter, &samples), "alpha");
  samples.alpha = NULL;
  CHECK(polarfilter_add(filter, &samples) == POLARFILTER_OK &&
        polarfilter_reconstruct(filter, &image) == POLARFILTER_OK);
  CHECK(image.used == 1 && image.dropped == 4 && fabsf(image.rgb[2] - 4) < 0.01f && out_alpha[0] == 1);
  polarfilter_destroy(filter);
}

int main(void) {
  test_images(), test_bad_settings(), test_bad_samples();
  return puts("The C tests passed.") < 0;
}
