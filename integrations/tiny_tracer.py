"""A path tracer of one page, to show how little a renderer must do to use polarfilter. It needs only Python.

python integrations/tiny_tracer.py | polarfilter reconstruct - --size 160x120 -o spheres.png
"""

import argparse
import math
import random
import struct
import sys

COLUMNS = "x,y,r,g,b,albedo_r,albedo_g,albedo_b,nx,ny,nz,depth,id".split(",")  # noqa: SIM905
# Centre, radius and albedo. The last is the ground.
SPHERES = [
    ((-0.9, 0.0, 4.0), 0.8, (0.8, 0.15, 0.1)),
    ((0.8, -0.3, 3.4), 0.5, (0.15, 0.3, 0.8)),
    ((0.0, -1000.8, 4.0), 1000.0, (0.7, 0.7, 0.7)),
]
SUN = (0.6, 0.74, -0.3)
BOUNCES = 3


def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def along(start, direction, distance):
    return [s + d * distance for s, d in zip(start, direction, strict=True)]


def unit(vector):
    return along((0, 0, 0), vector, 1 / math.sqrt(dot(vector, vector)))


def intersect(origin, direction):
    """The distance to the nearest sphere and its number from 1, or None."""
    hits = []
    for number, (centre, radius, _) in enumerate(SPHERES, 1):
        offset = along(centre, origin, -1)
        middle = dot(offset, direction)
        half_chord_squared = middle**2 - dot(offset, offset) + radius**2
        if half_chord_squared > 0 and (distance := middle - math.sqrt(half_chord_squared)) > 1e-4:
            hits.append((distance, number))
    return min(hits, default=None)


def trace(origin, direction, bounces=BOUNCES):
    """Radiance, and the hints of the first hit: albedo, normal, depth and id, all zero on a miss."""
    if (hit := intersect(origin, direction)) is None:
        return (4, 3.6, 3) if dot(direction, SUN) > 0.9 else (0.3, 0.4, 0.6), [0] * 8
    distance, number = hit
    centre, _, albedo = SPHERES[number - 1]
    point = along(origin, direction, distance)
    normal = unit(along(point, centre, -1))
    if number == len(SPHERES) and (math.floor(point[0]) + math.floor(point[2])) % 2:
        albedo = (0.25, 0.25, 0.25)
    scattered = unit(along(normal, unit([random.gauss() for _ in range(3)]), 1))
    incoming = trace(point, scattered, bounces - 1)[0] if bounces else (0, 0, 0)
    return [a * i for a, i in zip(albedo, incoming, strict=True)], [*albedo, *normal, distance, number]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", default="160x120")
    parser.add_argument("--spp", type=int, default=4)
    parser.add_argument("--raw", action="store_true", help="write x,y,r,g,b as float32 instead of CSV with hints")
    args = parser.parse_args()
    width, height = map(int, args.size.split("x"))
    random.seed(0)
    if not args.raw:
        print(*COLUMNS, sep=",")
    for index in range(width * height * args.spp):
        row, column = divmod(index // args.spp, width)
        x, y = column + random.random(), row + random.random()
        rgb, hints = trace((0, 0, 0), unit((x - width / 2, height / 2 - y, width)))
        if args.raw:
            sys.stdout.buffer.write(struct.pack("<5f", x, y, *rgb))
        else:
            print(",".join(f"{value:.7g}" for value in (x, y, *rgb, *hints)))


if __name__ == "__main__":
    main()
