"""NumPy's .npz: every array is read a slice at a time, side by side, compressed or not.

numpy.load reads an array only whole, and allocates whatever its header claims. zipfile and NumPy still parse the
directory and the headers.
"""

import contextlib
import difflib
import io
import math
import tokenize
import warnings
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from .._base import limits
from .._base.errors import InputError
from .._samples.samples import checked_size
from .channels import listing
from .columns import FORMAT_VERSION, GROUPS, Arrays, check_version, group_of, has_motion, to_samples, width_of
from .contract import Format, Raster, Wanted
from .files import InputFile
from .positions import table_source
from .request import Request
from .source import CHUNK_ROWS, Header, Size, Source
from .spool import Spool
from .zip_member import MemberReader

_METADATA = {"size": 2, "format_version": 1, "origin": 2, "display_window": 4}
_BEST_DEFLATE_RATIO = 1032
_LONGEST_NPY_HEADER = 10_240
# Rows of a chunk shrink once they are wider than this, as with many layers or float64.
_ROW_BYTES = 64
_READERS = 3


def recognises(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@dataclass(frozen=True)
class _Member:
    info: zipfile.ZipInfo
    start: int
    shape: tuple[int, ...]
    column_major: bool
    dtype: np.dtype


def open_source(file: InputFile, request: Request) -> Source:
    request.refuse_channels()
    found, keys = _members(file)
    members = {key: member for key, member in found.items() if key not in _METADATA}
    with _opened(file) as content:
        metadata = {key: _read_small(content, key, found[key]) for key in _METADATA if key in found}
    check_version(metadata.get("format_version", [FORMAT_VERSION])[0])
    for key in ("xy", "rgb"):
        if key not in members:
            raise InputError(f"{key} is missing; the keys found are: {listing(keys) or 'none'}")
    for key in [key for key in keys if key not in found]:
        close = difflib.get_close_matches(key.lower(), [name for group in GROUPS.values() for name in group], 1)
        request.note(f"the key {key!r} is not used" + (f"; did you mean {close[0]!r}?" if close else ""))
    _check_shapes(members)
    size = checked_size(metadata["size"]) if "size" in metadata else None
    header = Header.checked(metadata.get("origin", (0, 0)), metadata.get("display_window"))
    return table_source(file, lambda: _read(file, members), size, request, header)


def open_raster(file: InputFile, wanted: Wanted) -> Raster:
    member = _members(file)[0].get("rgb")
    if member is None or len(member.shape) != 3 or member.shape[2] != 3 or member.dtype.kind != "f":
        raise InputError("it holds no image: that would be the key rgb, with floats of shape (height, width, 3)")
    limits.check_size(member.shape[1], member.shape[0])
    limits.require_memory(2 * member.info.file_size, "its image")
    with _opened(file) as content:
        image = _read_whole(content, member)
    return Raster((image.shape[1], image.shape[0]), lambda rows: image[rows.start : rows.stop].astype(np.float32))


@contextlib.contextmanager
def _opened(file: InputFile) -> Iterator[BinaryIO]:
    try:
        with file.open() as content:
            yield content
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise InputError(f"the .npz is cut short or damaged ({error})") from None


def _members(file: InputFile) -> tuple[dict[str, _Member], list[str]]:
    """The arrays that we know, and every key. The others are never looked into, whatever they hold."""
    length = file.make_seekable()
    with _opened(file) as content, zipfile.ZipFile(content) as archive:
        arrays = {info.filename[:-4]: info for info in archive.infolist() if info.filename.endswith(".npy")}
        known = [key for key in arrays if key in _METADATA or group_of(key)]
        return {key: _member(content, key, arrays[key], length) for key in known}, list(arrays)


def _member(content: BinaryIO, key: str, info: zipfile.ZipInfo, archive_length: int) -> _Member:
    """The array's header, checked against the bytes that are really there."""
    if info.flag_bits & 1 or info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{key!r} is encrypted, or compressed otherwise than numpy.savez_compressed does")
    if not 0 <= info.header_offset <= archive_length - info.compress_size:
        raise InputError(f"the .npz is cut short or damaged ({key!r} lies outside it)")
    head = io.BytesIO(MemberReader(content, info).read(min(_LONGEST_NPY_HEADER, info.file_size), np.dtype("u1")).data)
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
            shape, column_major, dtype = read_header(head)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError(f"{key!r} has a damaged array header") from None
    if dtype.hasobject:
        raise InputError(f"{key!r} holds pickled objects, which are never loaded; save plain numeric arrays")
    ratio = 1 if info.compress_type == zipfile.ZIP_STORED else _BEST_DEFLATE_RATIO
    held = min(info.file_size, info.compress_size * ratio) - head.tell()
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != held:
        raise InputError(f"the header of {key!r} claims shape {shape} of {dtype}, but {held:,} bytes follow it")
    return _Member(info, head.tell(), shape, column_major, dtype)


def _read_whole(content: BinaryIO, member: _Member) -> np.ndarray:
    reader = MemberReader(content, member.info)
    reader.skip(member.start)
    values = reader.read(math.prod(member.shape), member.dtype)
    return values.reshape(member.shape, order="F" if member.column_major else "C")


def _read_small(content: BinaryIO, key: str, member: _Member) -> list[int]:
    count = _METADATA[key]
    if math.prod(member.shape) != count or member.dtype.kind not in "fiu":
        raise InputError(f"{key} must be {count} whole numbers, not shape {member.shape} of {member.dtype}")
    values = _read_whole(content, member).ravel()
    if not np.isfinite(values).all() or (values != np.floor(values)).any():
        raise InputError(f"{key} must be whole numbers, not {values.tolist()}")
    return [int(value) for value in values]


def _check_shapes(members: dict[str, _Member]) -> None:
    for key, member in members.items():
        positions = next(iter(GROUPS[str(group_of(key))]))
        if positions not in members:
            raise InputError(f"{key} is given without {positions}")
        if member.dtype.kind not in "fiub":
            raise InputError(f"{key} must hold real numbers, not {member.dtype}")
        rows, width = members[positions].shape[:1], width_of(key)
        allowed = [(*rows, width)] if width else [rows, (*rows, 1)]
        if not rows or (member.shape not in allowed and not member.shape == rows == (0,)):
            count = "N" if key == positions or not rows else rows[0]
            raise InputError(f"{key} must have shape ({count},{f' {width}' if width else ''}), not {member.shape}")
        if rows[0] > limits.MAX_SAMPLES:
            raise InputError(f"{rows[0]:,} samples are past the limit of {limits.MAX_SAMPLES:,}")
    to_samples({key: np.empty(0) for key in members}, (1, 1))


def _read(file: InputFile, members: dict[str, _Member]) -> Iterator[tuple[Arrays, float]]:
    """Each chunk takes an equal share of the samples, the hint rays and the edges."""
    total = sum(member.info.file_size for member in members.values())
    count = math.ceil(max(members["xy"].shape[0], total / _ROW_BYTES) / CHUNK_ROWS)
    # Threads read the next chunk while this one is in use. Only so many files may be open, so members share them.
    keys = [list(members)[first::_READERS] for first in range(_READERS)]
    with contextlib.ExitStack() as stack:
        contents = [stack.enter_context(_opened(file)) for _ in keys]
        readers = [
            {key: _slices(content, members[key], count) for key in some}
            for content, some in zip(contents, keys, strict=True)
        ]
        pool = stack.enter_context(ThreadPoolExecutor(_READERS))
        pending = pool.map(_next_slices, readers * (count > 0))
        for done in range(1, count + 1):
            arrays = {key: array for some in pending for key, array in some.items()}
            pending = pool.map(_next_slices, readers * (done < count))
            yield {key: arrays[key] for key in members}, done / count


def _next_slices(readers: dict[str, Iterator[np.ndarray]]) -> Arrays:
    return {key: next(reader) for key, reader in readers.items()}


def _slices(content: BinaryIO, member: _Member, count: int) -> Iterator[np.ndarray]:
    rows, width = member.shape[0], math.prod(member.shape[1:])
    # A Fortran-order array holds one whole column after another, so each column has a reader of its own.
    readers = [MemberReader(content, member.info) for _ in range(width if member.column_major else 1)]
    for column, reader in enumerate(readers):
        reader.skip(member.start + column * rows * member.dtype.itemsize)

    def take(taken: int) -> np.ndarray:
        pieces = [reader.read(taken * width // len(readers), member.dtype) for reader in readers]
        return (np.stack(pieces, axis=1) if len(pieces) > 1 else pieces[0]).reshape(taken, *member.shape[1:])

    return (take(rows * (index + 1) // count - rows * index // count) for index in range(count))


def write(file: BinaryIO, spool: Spool, size: Size, header: Header) -> list[str]:
    metadata: dict[str, object] = {"size": size, "format_version": FORMAT_VERSION if has_motion(spool.columns) else 1}
    if header.display is not None:
        metadata |= {"origin": header.origin, "display_window": header.display}
    with zipfile.ZipFile(file, "w") as archive:
        for key, value in metadata.items():
            with archive.open(f"{key}.npy", "w") as member:
                npy.write_array(member, np.array(value))
        for key, column in spool.columns.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                description = {"descr": column.dtype.str, "fortran_order": False, "shape": column.shape}
                npy.write_array_header_1_0(member, description)
                for block in column.blocks(CHUNK_ROWS):
                    member.write(block.reshape(-1).view(np.uint8).data)
    return []


FORMAT = Format(".npz", recognises, open_source, open_raster, ".npz", write_samples=write)
