/* polarfilter: an image from a ray tracer's samples. docs/c.md is the manual.
 *
 * Zero each struct, and set its struct_size to its sizeof. Later versions add fields only at the end, where zero keeps
 * today's behaviour. One thread at a time may use a filter, and any number of filters may be in use at once. */
#ifndef POLARFILTER_H
#define POLARFILTER_H

#include <stddef.h>
#include <stdint.h>

#if defined(_WIN32) && defined(POLARFILTER_EXPORTS)
#define POLARFILTER_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define POLARFILTER_API __attribute__((visibility("default")))
#else
#define POLARFILTER_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct polarfilter_filter polarfilter_filter;

typedef enum {
  POLARFILTER_OK,
  POLARFILTER_BAD_INPUT,
  POLARFILTER_OUT_OF_MEMORY,
  POLARFILTER_FAILED
} polarfilter_status;

enum { POLARFILTER_BALANCED, POLARFILTER_FAST, POLARFILTER_HIGH };

typedef struct {
  size_t struct_size;
  int32_t width, height;
  int32_t quality; /* POLARFILTER_BALANCED, _FAST or _HIGH. */
  int32_t threads; /* 0 for one to a core. The pixels are the same for any number. */
} polarfilter_settings;

/* Arrays of `count` rows each. All but xy may be null. They are not changed, and not needed after the call. */
typedef struct {
  size_t struct_size;
  size_t count;
  const float* xy;       /* 2 a row, in pixels from the top left corner: the first pixel's centre is (0.5, 0.5). */
  const float* rgb;      /* 3, linear. Rows without it are hint-only rays. */
  const float* albedo;   /* 3 */
  const float* normal;   /* 3 */
  const float* depth;    /* 1 */
  const uint32_t* id;    /* 1 */
  const float* alpha;    /* 1. Either all samples have it or none. */
  const float* weight;   /* 1 */
  const float* variance; /* 1: that of the row's luminance, for a row that is already a pixel's mean. */
} polarfilter_samples;

/* The caller's arrays, each of height by width pixels with the top row first. */
typedef struct {
  size_t struct_size;
  float* rgb;       /* 3 a pixel. */
  float* alpha;     /* 1, or null. It is 1 if the samples had none. */
  float* error;     /* 1, or null: an estimate of the error left, in the units of rgb. */
  uint64_t used;    /* Set to the number of samples that were used, */
  uint64_t dropped; /* and to that of rows which were not finite, lay outside, had no weight or lost their hints. */
} polarfilter_image;

/* Sets *filter, to null on failure. */
POLARFILTER_API polarfilter_status polarfilter_create(const polarfilter_settings* settings,
                                                      polarfilter_filter** filter);

/* Samples may come in any order, and in any number of calls. */
POLARFILTER_API polarfilter_status polarfilter_add(polarfilter_filter* filter, const polarfilter_samples* samples);

/* More samples may be added afterwards. */
POLARFILTER_API polarfilter_status polarfilter_reconstruct(polarfilter_filter* filter, polarfilter_image* image);

/* Why this thread's last call failed. After one that did not, it is empty or a warning. The next call replaces it. */
POLARFILTER_API const char* polarfilter_error(void);

POLARFILTER_API void polarfilter_destroy(polarfilter_filter* filter);

#ifdef __cplusplus
}
#endif

#endif
