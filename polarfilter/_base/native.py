"""Loads the build of a C++ module that suits this processor."""

import functools
import importlib
import os
from typing import Any

from .errors import InputError


def instruction_sets() -> list[str]:
    """The builds that this processor runs, slowest first."""
    return list(importlib.import_module("polarfilter._cpu").instruction_sets())


@functools.cache
def load(name: str, instruction_set: str | None = None) -> Any:
    """`engine`, `temporal` or `wavelets`, from cpp_ext/python. POLARFILTER_ISA overrides the choice of build."""
    available = instruction_sets()
    chosen = instruction_set or os.environ.get("POLARFILTER_ISA") or available[-1]
    if chosen not in available:
        raise InputError(f"POLARFILTER_ISA is {chosen!r}, but this processor runs only {', '.join(available)}")
    return importlib.import_module(f"polarfilter._{name}_{chosen}")


def thread_count(threads: int | None) -> int:
    """`threads`, or every core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return min(int(threads), 1024)
