"""Ordinary images: each pixel is an average, and becomes one row at its centre."""

import numpy as np

from ..channels import listing
from ..columns import Arrays
from ..request import Request
from .passes import Pass

# Cycles writes 1e10 where a ray hits nothing.
_FARTHEST_HIT = 1e9


def prepare(each: Pass, request: Request) -> None:
    # An average of ids names no object.
    if "id" not in request.mapped_keys():
        each.roles.pop("id", None)
    noise = "its stored variance is used" if "variance" in each.roles else "its noise is estimated"
    request.note(
        f"the input holds pixels without sample positions, so {noise}; "
        "samples would add sub-pixel edges and a measured noise level"
    )
    if "worldToCamera" in each.part.attributes and "samplesPerPixel" in each.part.attributes and len(each.places) == 3:
        request.note('pbrt writes albedo, normals and hit points only with Film "gbuffer"')
    elif missing := [key for key in ("albedo", "normal") if key not in each.roles]:
        unused = f"; --channels {missing[0]}=NAME picks from {listing(each.unused())}" if each.unused() else ""
        request.note(f"no {' or '.join(missing)} is found, which would keep texture and edges sharper{unused}")


def rows(arrays: Arrays, corners: np.ndarray) -> Arrays:
    if "depth" in arrays:
        arrays["depth"] = np.where(arrays["depth"] >= _FARTHEST_HIT, np.float32(0), arrays["depth"])
    return arrays | {"xy": corners + np.float32(0.5)}
