"""Recognises each input's format, and joins several inputs as passes of one image."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._samples import Samples, checked_size
from . import npz
from .columns import SameKeys, flatten, to_samples
from .files import InputFile, naming
from .request import Request
from .source import PathLike, Source, Stream

# Each has recognises(head) and open_source(file, request). The first that recognises a file reads it.
_FORMATS = (npz,)


def open_inputs(paths: Iterable[PathLike], *, size: ArrayLike | None = None, channels: str | None = None) -> Source:
    """Checks every input's header; the samples are read when the chunks are asked for."""
    request = Request(None if size is None else checked_size(size), channels)
    files = [InputFile(path) for path in paths]
    if not files:
        raise InputError("no input is given")
    sources = [_open(file, request) for file in files]
    first = sources[0]
    for file, source in zip(files, sources, strict=True):
        if (source.size, source.header.origin) != (first.size, first.header.origin):
            raise InputError(
                f"{file.name} is {_window(source)}, but {files[0].name} is {_window(first)}; passes must match"
            )
    return Source(first.size, lambda: _joined(files, sources), first.header, request.notes)


def _open(file: InputFile, request: Request) -> Source:
    with naming(file.name):
        for reader in _FORMATS:
            if reader.recognises(file.head):
                return reader.open_source(file, request)
        raise InputError("the format is not recognised")


def _window(source: Source) -> str:
    return "{}x{}".format(*source.size) + (f" at {source.header.origin}" if any(source.header.origin) else "")


def _joined(files: list[InputFile], sources: list[Source]) -> Stream:
    keys, count = SameKeys(), 0
    for index, (file, source) in enumerate(zip(files, sources, strict=True)):
        with naming(file.name):
            for chunk, done in source.read():
                keys.check(flatten(chunk))
                count += len(chunk)
                yield chunk, (index + done) / len(files)
    if count == 0:
        raise InputError(f"{files[0].name}: it holds no samples")


def read_samples(*paths: PathLike, size: ArrayLike | None = None, channels: str | None = None) -> Samples:
    """Reads files of any supported format into memory, as passes of one image. `size` is (width, height)."""
    source = open_inputs(paths, size=size, channels=channels)
    pieces: dict[str, list[np.ndarray]] = {}
    for chunk in source.chunks():
        for key, array in flatten(chunk).items():
            pieces.setdefault(key, []).append(array)
    return to_samples({key: np.concatenate(pieces.pop(key)) for key in list(pieces)}, source.size)
