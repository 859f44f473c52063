"""Averages a model with one that a short further stage made from it, which evens out the chance in either.

python -m training.average last.npz next.npz mean.npz --share 0.5
"""

import argparse
from pathlib import Path

import numpy as np

from polarfilter._engine import weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("earlier", "later", "output"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--share", type=float, default=0.5, help="of the later model")
    args = parser.parse_args()
    earlier, mean = weights.read(args.earlier), weights.read(args.later)
    for name, array in mean.arrays.items():
        mixed = args.share * array.astype(np.float32) + (1 - args.share) * earlier.arrays[name].astype(np.float32)
        mean.arrays[name] = mixed.astype(array.dtype)
    mean.description.recipe.append(f"training.average --share {args.share:g}")
    weights.write(mean, args.output)


if __name__ == "__main__":
    main()
