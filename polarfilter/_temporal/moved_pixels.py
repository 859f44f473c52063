"""An ordinary image has no sample positions, so its neighbours are resampled, and the result is one cleaner image."""

from collections.abc import Iterator

import numpy as np

from .._base import native
from .._samples.samples import Samples
from . import resampling, trust
from .frame import LAYER, Frame, centres, spread
from .neighbour import LEAST_SHARE, Neighbour
from .neighbourhoods import over_squares
from .shelf import Fields

# A difference of log luminance: about four times the frame's typical light.
_GLARING = 0.6
_EXACT_MOTION = {"pixels": 0.1, "share": 0.01}
_POOLED = ("rgb", "alpha", "albedo", "normal")


def pooled(frame: Frame, neighbours: list[Neighbour], threads: int) -> Iterator[Samples]:
    """The frame's own rows, each moved towards what the neighbours show of its pixel."""
    xy, kernels = centres(frame.size).reshape(-1, 2), native.load("temporal")
    places = [neighbour.moved_out(xy, threads) for neighbour in neighbours]
    trusts = [trust.full(frame.size) for _ in neighbours]
    for index, pair in pairs(frame, neighbours, places, threads):
        trust.lower(trusts[index], pair, threads)
        del pair
    columns = _columns(frame)
    total, weights = np.zeros((), np.float32), np.zeros(len(xy), np.float32)
    for neighbour, at, chances in zip(neighbours, places, trusts, strict=True):
        weight = spread(chances, 2, frame.size).ravel() * np.isfinite(at[:, 0])
        neighbour.share = float(weight.mean()) if np.count_nonzero(weight) >= LEAST_SHARE * len(weight) else 0
        if not neighbour.share:
            continue
        values = kernels.resample(_stack(neighbour.frame, columns), at, threads)
        values *= weight[:, None]
        total = np.add(values, total, out=values)
        weights += weight
    for fields in frame.parts:
        yield frame.samples_of(_blended(frame, fields, columns, total, weights) if weights.any() else fields)


def pairs(
    frame: Frame, neighbours: list[Neighbour], places: list[np.ndarray], threads: int
) -> Iterator[tuple[int, trust.Pair]]:
    """With the neighbour's index. The places that must not be resampled become NaN."""
    gain, kernels = trust.gain_of(frame), native.load("temporal")
    for group in trust.groups_of(frame) if neighbours else ():
        own = _as_moments(_traits(frame, group, gain))
        mine = own[..., 0, 0].copy()
        for index, (neighbour, at) in enumerate(zip(neighbours, places, strict=True)):
            traits = kernels.resample(_traits(neighbour.frame, group, gain), at, threads).reshape(*gain.shape, -1)
            # A bad pixel spoils those that it is resampled into.
            spoilt = np.abs(traits[..., -1] - 1) > 1e-3
            theirs, between = np.where(spoilt, mine, traits[..., 0]), resampling.between(at, frame.size)
            spoilt |= resampling.beside_lamps(mine, theirs, between) | _rims(neighbour, mine, theirs, threads)
            traits[spoilt], at[spoilt.ravel()] = 0, np.nan
            colour = resampling.colour_of_noise(np.where(spoilt, np.nan, mine - theirs))
            yield index, trust.Pair(own, _as_moments(traits), between, colour)


def _rims(neighbour: Neighbour, mine: np.ndarray, theirs: np.ndarray, threads: int) -> np.ndarray:
    """A pixel that a lamp barely covers has the lamp's light, and nearly the motion of what is behind.

    It would pass for a firefly, but that leaves the motion exactly as it is.
    """
    rims = np.abs(mine - theirs) > _GLARING
    xy = np.argwhere(rims)[:, ::-1].astype(np.float32, order="C") + 0.5
    rims[rims] = np.isnan(neighbour.moved_out(xy, threads, _EXACT_MOTION)[:, 0])
    return over_squares(np.maximum, rims, 1)


def _traits(frame: Frame, group: dict[str, str], gain: np.ndarray) -> np.ndarray:
    """(height, width, traits + 1) means. The last is 1, or 0 where the pixel is unusable."""
    sums = trust.moments(frame, ((fields["xy"], fields) for fields in frame.sample_parts()), group, gain, False)[
        :, :, 0
    ]
    return sums / np.maximum(sums[..., -1:], 1e-30)


def _as_moments(traits: np.ndarray) -> np.ndarray:
    return np.stack([traits, traits * traits], 2)


def _columns(frame: Frame) -> dict[str, slice]:
    fields, columns, taken = next(frame.sample_parts()), {}, 0
    for name in sorted(name for name in fields if name in _POOLED or name.startswith(LAYER)):
        width = fields[name][0].size
        columns[name], taken = slice(taken, taken + width), taken + width
    return columns


def _pixels(frame: Frame, xy: np.ndarray) -> np.ndarray:
    x, y = xy.T.astype(np.intp)
    return y.clip(0, frame.size[1] - 1) * frame.size[0] + x.clip(0, frame.size[0] - 1)


def _stack(frame: Frame, columns: dict[str, slice]) -> np.ndarray:
    channels = max(part.stop for part in columns.values())
    stack = np.zeros((frame.size[0] * frame.size[1], channels + -channels % 4), np.float32)
    for fields in frame.sample_parts():
        pixels = _pixels(frame, fields["xy"])
        for name, part in columns.items():
            stack[pixels, part] = np.nan_to_num(fields[name].reshape(len(pixels), -1), posinf=0, neginf=0)
    return stack.reshape(*frame.size[::-1], -1)


def _blended(frame: Frame, fields: Fields, columns: dict[str, slice], total: np.ndarray, weights: np.ndarray) -> Fields:
    if "xy" not in fields:
        return fields
    pixels, blended = _pixels(frame, fields["xy"]), dict(fields)
    weight, lent = weights[pixels, None], total.take(pixels, 0)
    own = {name: fields[name].reshape(len(pixels), -1) for name in columns}
    steps = {name: (lent[:, part] - weight * own[name]) / (1 + weight) for name, part in columns.items()}
    # Ripple must make no light negative. All fields stop short together, so that layers still add up.
    reach = np.ones(len(pixels), np.float32)
    for name in columns.keys() - ("albedo", "normal"):
        below = np.flatnonzero((own[name] + steps[name] < 0) & (own[name] >= 0))
        np.minimum.at(reach, below // own[name].shape[1], -0.999 * own[name].flat[below] / steps[name].flat[below])
    blended |= {name: own[name] + reach[:, None] * steps[name] for name in columns}
    if "variance" in fields:
        blended["variance"] = fields["variance"] / (1 + reach * weight[:, 0])
    return blended
