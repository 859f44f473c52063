"""The `polarfilter` command.

Each verb is a module with `add_parser(subparsers)` and `run(args)`. Heavy libraries are imported only inside `run`,
so that `--help` answers at once.
"""

import argparse
import importlib
import importlib.util
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._errors import InputError
from .._failures import EXPECTED_FAILURES, describe

VERBS = ("reconstruct", "render", "demo", "info", "compare", "convert", "slice")
BAD_INPUT = 2
EXAMPLES = """\
examples:
  polarfilter demo
  polarfilter reconstruct samples.npz -o image.exr
  polarfilter render scene.xml --spp 16 -o image.exr
  polarfilter info samples.npz

`polarfilter VERB --help` lists a verb's options."""


class _Parser(argparse.ArgumentParser):
    """Keeps the layout of examples, and reports a mistake in one line. The verbs' parsers inherit this class."""

    def __init__(self, **keywords: Any) -> None:
        # An abbreviated flag in someone's script would break when a later flag shared its prefix.
        super().__init__(**{"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False, **keywords})

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="polarfilter",
        description="Turns a ray tracer's samples into a clean image with sparse polar wavelets.",
        epilog=EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"polarfilter {__version__}")
    subparsers = parser.add_subparsers(title="verbs", metavar="VERB", required=True)
    for verb in VERBS:
        if importlib.util.find_spec(f"{__name__}.{verb}"):
            importlib.import_module(f"{__name__}.{verb}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    try:
        args = build_parser().parse_args(argv)
        return args.run(args)
    except KeyboardInterrupt:
        print("polarfilter: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except EXPECTED_FAILURES as failure:
        print(f"polarfilter: error: {describe(failure)}", file=sys.stderr)
        return BAD_INPUT
