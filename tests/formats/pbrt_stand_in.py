"""Stands in for pbrt. It gives a recorded pass only for the very command and scene that real pbrt was given."""

import os
import shlex
import shutil
import sys
from pathlib import Path


def words(scene):
    return shlex.split(Path(scene).read_text(), comments=True)


def main():
    recorded = Path(os.environ["PBRT_RECORDINGS"])
    *options, scene = sys.argv[1:]
    given = dict(zip(options[::2], options[1::2], strict=True))
    with open(os.environ["PBRT_CALLS"], "a") as calls:
        print(os.getcwd(), given.pop("--nthreads", None), given["--seed"], file=calls)
    output = given.pop("--outfile")
    for line in (recorded / "commands.txt").read_text().splitlines():
        _, *options, original = line.split()
        wanted = dict(zip(options[::2], options[1::2], strict=True))
        image = wanted.pop("--outfile")
        if given == wanted and words(scene) == words(recorded / original):
            return shutil.copyfile(recorded / image, output)
    sys.exit(f"Rendering\n\x1b[1m\x1b[31mError\x1b[0m: {scene}:1:2: no recording matches")


if __name__ == "__main__":
    main()
