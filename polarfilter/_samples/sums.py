"""Streams samples into sums per pixel, so that memory follows pixels and not samples."""

import collections
import dataclasses
import math
import shutil
import tempfile

import numpy as np
from numpy.typing import ArrayLike

from .._base import limits, memory, native
from .._base.errors import InputError
from . import layout
from .box import Box
from .samples import HINT_COLUMNS, Samples, checked_size
from .store import Store
from .units import Units

# In the order of `Outcome` in accumulate.hpp, after the samples that were used.
_REASONS = (
    "position not finite",
    "position outside the image",
    "radiance not finite",
    "weight not positive and finite",
    "hints not finite (radiance kept)",
)
# What a solve needs beside the sums: a tile's arrays, and the result with its copies.
_TILE_BYTES_PER_PIXEL = 1700
_TILE_BYTES_PER_EXTRA_VALUE = 110
_EDGE_BYTES_PER_VALUE = 32
_RESULT_BYTES_PER_PIXEL = 72


@dataclasses.dataclass
class Tally:
    """What a frame's samples held, whichever part of the frame was kept."""

    count: int = 0
    dropped: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    hints: set[str] = dataclasses.field(default_factory=set)
    ray_hints: set[str] = dataclasses.field(default_factory=set)  # The kinds that the hint-only rays have.
    has_variance: bool = False
    has_alpha: bool = False
    layers: tuple[str, ...] = ()
    kept: float = 0.0  # The share of the samples that are stored at their true positions.

    @property
    def has_hints(self) -> bool:
        """Of surfaces, on samples or on rays."""
        return bool(self.hints - {"edges"})

    @property
    def extra_channels(self) -> int:
        return self.has_alpha + 3 * len(self.layers)


class Sums:
    """The sums over the part of a frame that `box` covers, which is all of it by default.

    `keep` and `borrow` are for a Store of the samples themselves. With no `keep`, there is none.
    """

    def __init__(
        self,
        size: ArrayLike,
        threads: int | None = None,
        box: Box | None = None,
        *,
        keep: float = 0,
        borrow: bool = False,
    ) -> None:
        self.size = checked_size(size)
        self.threads = native.thread_count(threads)
        self.box = box or Box(0, 0, *self.size)
        self.tally = Tally()
        self.store = Store(self.size, self.box, keep, borrow) if keep else None
        self.stores_hinted = True  # If not, the store is given up at the first hint.
        self._require_memory()
        self.of_samples = self._zeros(layout.SUMS_PER_PIXEL)
        self.of_extras: np.ndarray | None = None  # Alpha, then each layer, in each cell.
        self.of_hint_rays: np.ndarray | None = None
        self.counts: np.ndarray | None = None  # Only where the samples have weights.
        self.edges: list[np.ndarray] = []
        self.units = Units()
        self._has_rows = False

    def add(self, samples: Samples) -> None:
        if not isinstance(samples, Samples):
            raise InputError(f"expected polarfilter.Samples, not {type(samples).__name__}")
        if samples.size != self.size:
            raise InputError("samples of a {}x{} image cannot join one of {}x{}".format(*samples.size, *self.size))
        if self.tally.count + len(samples) > limits.MAX_SAMPLES:
            raise InputError(f"the image is past the limit of {limits.MAX_SAMPLES:,} samples")
        if len(samples):
            self._add_radiance(samples)
        if samples.hint_xy is not None and len(samples.hint_xy):
            self._add_hint_rays(samples, samples.hint_xy)
        if samples.edge_xy is not None and samples.edge_normal is not None and len(samples.edge_xy):
            self._add_edges(np.hstack([samples.edge_xy, samples.edge_normal]))
        if self.tally.has_hints and not self.stores_hinted:
            self.store, self.tally.kept = None, 0.0
        if self.store is not None:
            self.store.add(samples)
            self.tally.kept = self.store.share

    def weights(self) -> np.ndarray:
        return self.of_samples[..., layout.in_each_cell("weight")].sum(-1)

    def density(self) -> np.ndarray:
        return self.weights() if self.counts is None else np.array(self.counts)

    def mean(self) -> np.ndarray:
        weight = self.weights()[..., None]
        colours = np.stack([self.of_samples[..., layout.in_each_cell("rgb", c)].sum(-1) for c in range(3)], -1)
        return self.units.restored(colours / np.where(weight > 0, weight, 1))

    def edge_points(self) -> np.ndarray:
        """Rows of position and normal."""
        return np.concatenate([np.empty((0, 4), np.float32), *self.edges])

    def tile_bytes(self) -> float:
        """What the solve of one tile needs."""
        extras = self.tally.extra_channels
        per_pixel = _TILE_BYTES_PER_PIXEL + extras * _TILE_BYTES_PER_EXTRA_VALUE
        per_pixel += 0 if self.store is None else (3 + extras) * _EDGE_BYTES_PER_VALUE
        return min(self.box.width * self.box.height, layout.LARGEST_TILE_SIDE**2) * per_pixel

    def _add_radiance(self, samples: Samples) -> None:
        self._match_channels(samples)
        if samples.weight is not None and self.counts is None:
            self.counts = np.array(self.density())
        extras = [] if samples.alpha is None else [samples.alpha[:, None]]
        extras += [samples.layers[name] for name in self.tally.layers]
        fields = {name: getattr(samples, name) for name in ("xy", "rgb", "weight", "variance", *HINT_COLUMNS)}
        extras[self.tally.has_alpha :] = self.units.convert(fields, extras[self.tally.has_alpha :])
        self.tally.has_variance |= samples.variance is not None
        used, *dropped = self._accumulate(self.of_samples, self.counts, self.of_extras, extras=extras, **fields)
        self.tally.count += used
        self.tally.dropped.update(dict(zip(_REASONS, dropped, strict=True)))
        self.tally.hints.update(name for name in HINT_COLUMNS if fields[name] is not None)

    def _match_channels(self, samples: Samples) -> None:
        tally = self.tally
        if not self._has_rows:
            tally.has_alpha, tally.layers = samples.alpha is not None, tuple(samples.layers)
            if tally.extra_channels:
                self._require_memory()
                self.of_extras = self._zeros(tally.extra_channels, layout.CELLS)
            self._has_rows = True
        if (samples.alpha is not None) != tally.has_alpha:
            raise InputError("some of the samples have alpha and others have none")
        if odd := samples.layers.keys() ^ set(tally.layers):
            raise InputError(f"some of the samples have the layer {min(odd)!r} and others do not")

    def _add_hint_rays(self, samples: Samples, xy: np.ndarray) -> None:
        if self.of_hint_rays is None:
            self.of_hint_rays = self._zeros(layout.SUMS_PER_PIXEL)
        fields = {name: getattr(samples, f"hint_{name}") for name in HINT_COLUMNS}
        _, *dropped = self._accumulate(self.of_hint_rays, None, None, xy=xy, **fields)
        self.tally.dropped["hint ray not finite or outside the image"] += sum(dropped)
        self.tally.hints.add("hint rays")
        self.tally.ray_hints.update(name for name in HINT_COLUMNS if fields[name] is not None)

    def _add_edges(self, edges: np.ndarray) -> None:
        usable = np.isfinite(edges).all(1) & edges[:, 2:].any(1)
        self.tally.dropped["edge point not finite or without a normal"] += int((~usable).sum())
        self.edges.append(edges[usable])
        self.tally.hints.add("edges")

    def _accumulate(self, *sums: np.ndarray | None, **fields: object) -> list[int]:
        return native.load("engine").image.accumulate(*sums, self.size, self.box[:2], self.threads, **fields)

    def _solve_bytes(self) -> float:
        pixels, extras = self.box.width * self.box.height, self.tally.extra_channels
        return pixels * _RESULT_BYTES_PER_PIXEL * (1 + extras / 3) + self.tile_bytes()

    def _require_memory(self) -> None:
        limits.require_memory(self._solve_bytes(), "an image of {}x{}".format(*self.size))

    def _zeros(self, *per_pixel: int) -> np.ndarray:
        """Sums live in memory where they fit, and otherwise in a nameless temporary file."""
        shape = (self.box.height, self.box.width, *per_pixel)
        values = math.prod(shape)
        needed = 4 * values + self._solve_bytes()
        if needed > memory.available_memory():
            if needed < memory.address_space_left() and needed < shutil.disk_usage(tempfile.gettempdir()).free:
                with tempfile.TemporaryFile() as file:
                    return np.memmap(file, np.float32, "w+", shape=shape)
            limits.require_memory(needed, "an image of {}x{}".format(*self.size))
        roomy = np.zeros(values + 16, np.float32)
        start = -roomy.ctypes.data % 64 // 4  # Each pixel then fills whole cache lines.
        return roomy[start : start + values].reshape(shape)
