"""Carries an input's windows and attributes over to an output."""

import dataclasses

from ..source import Header, Size
from .container import Attributes, packed_window, unpacked_window

# These describe how the input was stored, or channels that the output does not have.
_LEFT_BEHIND = {
    *("channels", "chunkCount", "compression", "dataWindow", "displayWindow", "lineOrder", "name", "tiles", "type"),
    *("version", "maxSamplesPerPixel", "deepImageState", "dwaCompressionLevel", "preview", "multiView", "idManifest"),
    *("acesImageContainerFlag", "BlenderMultiChannel"),
}
_PREFIXES_LEFT_BEHIND = ("polarfilter", "cryptomatte/")


def header_from(attributes: Attributes, origin: tuple[int, int]) -> Header:
    corner, extent = unpacked_window(attributes, "displayWindow")
    kept = {
        name: value
        for name, value in attributes.items()
        if name not in _LEFT_BEHIND and not name.startswith(_PREFIXES_LEFT_BEHIND)
    }
    return dataclasses.replace(Header.checked(origin, (*corner, *extent)), attributes=kept)


def attributes_for(header: Header, size: Size, scale: float = 1.0) -> Attributes:
    """For an image of `size`, which is `scale` times that of the input."""
    origin = [round(side * scale) for side in header.origin]
    display = [*origin, *size] if header.display is None else [round(side * scale) for side in header.display]
    # An image that filled its frame still does, whichever way its size was rounded.
    if scale != 1 and display[:2] == origin and max(abs(display[2] - size[0]), abs(display[3] - size[1])) <= 1:
        display[2:] = size
    windows = {
        "dataWindow": packed_window(origin, size),
        "displayWindow": packed_window(display[:2], [max(1, side) for side in display[2:]]),
    }
    return header.attributes | windows
