"""Whether a motion keeps each pixel on its surface, by the frames' ids and depths."""

import numpy as np

from .frame import Frame, centres
from .neighbourhoods import over_squares

# Within this ratio, two depths are those of one surface in two frames.
SAME_DEPTH = 1.25


def have_same_ids(earlier: Frame, later: Frame, motion: np.ndarray) -> bool:
    """Some renderers number the objects anew in each frame."""
    if "id" not in earlier.maps or "id" not in later.maps:
        return True
    ends = (centres(earlier.size, 4) + motion[::4, ::4]).reshape(-1, 2)
    inside = ((ends >= 0) & (ends < earlier.size)).all(1)
    x, y = ends[inside].astype(np.intp).T
    ids, reached = earlier.maps["id"][::4, ::4].ravel()[inside], later.maps["id"][y, x]
    hits = (ids != 0) & (reached != 0)
    return bool(np.count_nonzero(ids[hits] == reached[hits]) >= 0.6 * np.count_nonzero(hits))


def confirmed(motion: np.ndarray, source: Frame, target: Frame, same_ids: bool) -> np.ndarray:
    """An estimate spills over silhouettes. It becomes NaN at and beside the pixels that it takes to another surface."""
    names = source.maps.keys() & target.maps.keys() & ({"depth", "id"} if same_ids else {"depth"})
    if not names:
        return motion
    ends, found = centres(source.size) + motion, np.zeros(motion.shape[:2], bool)
    columns, rows = (
        [(ends[..., axis] + step).clip(0, side - 1).astype(np.intp) for step in (-0.5, 0.5)]
        for axis, side in enumerate(source.size)
    )
    for pixels in (y * source.size[0] + x for y in rows for x in columns):
        same = np.ones_like(found)
        for name in names:
            own, reached = source.maps[name], target.maps[name].take(pixels)
            same &= own == reached if name == "id" else np.abs(own - reached) <= (SAME_DEPTH - 1) * np.abs(own)
        found |= same
    return np.where(over_squares(np.maximum, ~found, 1)[..., None], np.float32(np.nan), motion)
