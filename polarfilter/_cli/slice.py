"""`polarfilter slice`: a volume's values on a mesh, or along a centre line."""

import argparse
import math

from . import console, options

EXAMPLES = """\
examples:
  polarfilter slice scan.nii.gz surface.obj -o surface.ply
  polarfilter slice scan.nii.gz vessel.csv -o vessel.png --width 40 --angle 90
  polarfilter slice scan.nii.gz vessel.csv -o vessel.png --range=-200,800"""


def _degrees(text: str) -> float:
    try:
        if math.isfinite(angle := float(text)):
            return angle
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected an angle in degrees, not {text!r}")


def _value_range(text: str) -> tuple[float, float]:
    try:
        black, white = map(float, text.split(","))
        if -math.inf < black < white < math.inf:
            return black, white
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected LOW,HIGH with LOW below HIGH, not {text!r}")


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "slice",
        help="evaluate a volume on a mesh or along a centre line",
        description="Evaluates a sparse 3D wavelet expansion of a volume at a mesh's vertices, or on the\n"
        "straightened ribbon along a centre line. Positions and lengths are in the volume's world.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("volume", metavar="VOLUME", help="NIfTI or .npy")
    add("mesh", metavar="MESH", help="OBJ or PLY; or a centre line, as rows of x y z in text or .npy")
    add("-o", "--output", required=True, metavar="OUT", help=".ply for vertices; .png or .npy for a centre line")
    add("--frame", type=options.seed, metavar="N", help="which volume of a 4D series, from 0")
    add("--range", type=_value_range, metavar="LOW,HIGH", help="black and white; default: the volume's range")
    add("--width", type=options.scale, help="of the ribbon; default: the volume's middle side")
    add("--step", type=options.scale, help="between the ribbon's pixels; default: half a voxel's shortest side")
    add("--angle", type=_degrees, default=0.0, metavar="DEGREES", help="turns the ribbon about the line")
    add("--threads", type=options.count, metavar="N", help="default: all cores")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from .._volume.job import Ribbon, slice_volume

    ribbon = Ribbon(args.width, args.step, args.angle)
    summary, notes = slice_volume(args.volume, args.mesh, args.output, args.frame, ribbon, args.range, args.threads)
    console.print_notes(notes)
    print(summary)
    return 0
