"""Writes a stream of samples in the format that the file's name asks for."""

from collections.abc import Iterable

from .._errors import InputError
from .._samples import Samples
from . import npz
from .columns import SameKeys, flatten
from .output import atomic_output, checked_suffix
from .source import Header, PathLike, Size
from .spool import Spool

_WRITERS = {".npz": npz.write}
SAMPLE_SUFFIXES = tuple(_WRITERS)


def write_samples(path: PathLike, chunks: Iterable[Samples], size: Size, header: Header | None = None) -> int:
    """Writes atomically and in bounded memory. Returns the number of samples."""
    write = _WRITERS[checked_suffix(path, SAMPLE_SUFFIXES)]
    with atomic_output(path) as partial, Spool(partial.parent) as spool:
        keys = SameKeys()
        for chunk in chunks:
            arrays = {key: array for key, array in flatten(chunk).items() if len(array)}
            keys.check(arrays)
            spool.append(arrays)
        if "xy" not in spool.columns:
            raise InputError(f"there are no samples to write to {path}")
        with partial.open("wb") as file:
            write(file, spool, size, header or Header())
        return spool.columns["xy"].shape[0]
