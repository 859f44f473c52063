/* The path tracer of tiny_tracer.py, which hands its samples to libpolarfilter a row at a time.
 *
 * tiny_tracer spheres.pfm */
#include <math.h>
#include <polarfilter.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 320, HEIGHT = 240, SPP = 4, BOUNCES = 3, SPHERES = 3, ROW = WIDTH * SPP };

typedef struct {
  float x, y, z;
} Vec;

/* All zero on a miss. */
typedef struct {
  Vec albedo, normal;
  float depth;
  uint32_t id;
} Hit;

/* The last is the ground. */
static const struct {
  Vec centre, albedo;
  float radius;
} spheres[SPHERES] = {{{-0.9f, 0, 4}, {0.8f, 0.15f, 0.1f}, 0.8f},
                      {{0.8f, -0.3f, 3.4f}, {0.15f, 0.3f, 0.8f}, 0.5f},
                      {{0, -100.8f, 4}, {0.7f, 0.7f, 0.7f}, 100}};

static float uniform(void) { return (rand() % 4096 + 0.5f) / 4096; }
static float dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static Vec along(Vec start, Vec way, float t) {
  return (Vec){start.x + t * way.x, start.y + t * way.y, start.z + t * way.z};
}
static Vec unit(Vec v) { return along((Vec){0, 0, 0}, v, 1 / sqrtf(dot(v, v))); }

static Hit intersect(Vec origin, Vec way) {
  Hit hit = {0};
  for (uint32_t i = 0; i < SPHERES; ++i) {
    const Vec offset = along(spheres[i].centre, origin, -1);
    const float middle = dot(offset, way),
                square = middle * middle - dot(offset, offset) + spheres[i].radius * spheres[i].radius;
    const float depth = square > 0 ? middle - sqrtf(square) : 0;
    if (depth < 1e-2f || (hit.id && depth > hit.depth)) continue;
    const Vec point = along(origin, way, depth);
    const int is_dark = i == SPHERES - 1 && (int)(floorf(point.x) + floorf(point.z)) % 2;
    hit = (Hit){is_dark ? (Vec){0.25f, 0.25f, 0.25f} : spheres[i].albedo, unit(along(point, spheres[i].centre, -1)),
                depth, i + 1};
  }
  return hit;
}

static Vec radiance(Vec origin, Vec way, Hit hit, int bounces) {
  if (!hit.id) return dot(way, (Vec){0.6f, 0.74f, -0.3f}) > 0.9f ? (Vec){4, 3.6f, 3} : (Vec){0.3f, 0.4f, 0.6f};
  if (!bounces) return (Vec){0, 0, 0};
  const float z = 2 * uniform() - 1, angle = 6.2831853f * uniform(), r = sqrtf(1 - z * z);
  const Vec point = along(origin, way, hit.depth),
            next = unit(along(hit.normal, (Vec){r * cosf(angle), r * sinf(angle), z}, 1));
  const Vec light = radiance(point, next, intersect(point, next), bounces - 1);
  return (Vec){hit.albedo.x * light.x, hit.albedo.y * light.y, hit.albedo.z * light.z};
}

static void check(polarfilter_status status) {
  if (status == POLARFILTER_OK) return;
  fprintf(stderr, "polarfilter: %s\n", polarfilter_error());
  exit(1);
}

static void add_row(polarfilter_filter* filter, int y) {
  static float xy[ROW][2], depth[ROW];
  static Vec rgb[ROW], albedo[ROW], normal[ROW];
  static uint32_t id[ROW];
  for (int i = 0; i < ROW; ++i) {
    xy[i][0] = i / SPP + uniform(), xy[i][1] = y + uniform();
    const Vec eye = {0, 0, 0}, way = unit((Vec){xy[i][0] - WIDTH / 2, HEIGHT / 2 - xy[i][1], WIDTH});
    const Hit hit = intersect(eye, way);
    rgb[i] = radiance(eye, way, hit, BOUNCES), albedo[i] = hit.albedo, normal[i] = hit.normal;
    depth[i] = hit.depth, id[i] = hit.id;
  }
  const polarfilter_samples samples = {.struct_size = sizeof samples,
                                       .count = ROW,
                                       .xy = xy[0],
                                       .rgb = &rgb->x,
                                       .albedo = &albedo->x,
                                       .normal = &normal->x,
                                       .depth = depth,
                                       .id = id};
  check(polarfilter_add(filter, &samples));
}

int main(int count, char** words) {
  if (count != 2) return fprintf(stderr, "usage: tiny_tracer OUTPUT.pfm\n"), 2;
  static float pixels[HEIGHT][3 * WIDTH];
  const polarfilter_settings settings = {.struct_size = sizeof settings, .width = WIDTH, .height = HEIGHT};
  polarfilter_image image = {.struct_size = sizeof image, .rgb = pixels[0]};
  polarfilter_filter* filter;
  check(polarfilter_create(&settings, &filter));
  for (int y = 0; y < HEIGHT; ++y) add_row(filter, y);
  check(polarfilter_reconstruct(filter, &image));
  polarfilter_destroy(filter);

  FILE* file = fopen(words[1], "wb");
  int failed = !file || fprintf(file, "PF\n%d %d\n-1\n", WIDTH, HEIGHT) < 0;
  for (int y = HEIGHT - 1; y >= 0 && !failed; --y) failed = fwrite(pixels[y], sizeof pixels[y], 1, file) != 1;
  if (failed || fclose(file)) return perror(words[1]), 1;
  return 0;
}
