"""What the model is fitted to. A reference of a few hundred samples is noisy, so the model cleans it first."""

import functools
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from polarfilter._base import native
from polarfilter._engine.model import Model
from polarfilter._engine.tile import recipe_for
from polarfilter._samples.samples import Samples
from polarfilter._samples.sums import Sums

from .views import VIEW_SIDE

# The part of the raw reference that stays, so that the model can unlearn what it wrongly smooths.
RAW_SHARE = 0.25

FRAME_PATCH = 128  # kPatch in atoms.hpp.

Statistics = Any  # Of cpp_ext/engine/statistics.hpp.


class Features(NamedTuple):
    planes: np.ndarray  # The model's input.
    pools: np.ndarray  # Of the radiance and the albedo.


def features_of(statistics: Statistics, draft: np.ndarray | None = None) -> Features:
    return Features(*statistics.features(draft, 1))


def statistics_of(fields: dict[str, np.ndarray], side: int) -> Statistics:
    sums = Sums((side, side), 1)
    sums.add(Samples(size=(side, side), **fields))
    return native.load("engine").Statistics(sums, sums.box, 1)


def fields_of(rows: np.ndarray) -> dict[str, np.ndarray]:
    """The keywords of Samples, from (side, side, samples, 13) stored rows."""
    table = rows.astype(np.float32)
    table[..., :2] = (
        table[..., :2].clip(5e-4, 1 - 5e-4) + np.indices(rows.shape[:2])[::-1].transpose(1, 2, 0)[:, :, None]
    )
    parts = np.split(table.reshape(-1, table.shape[-1]), [2, 5, 8, 11, 12], 1)
    return dict(zip(("xy", "rgb", "albedo", "normal", "depth", "id"), parts, strict=True))


def draft_of(statistics: Statistics, model: Model) -> np.ndarray:
    """The draft of `high`, but with each colour solved for, on one patch of the frame."""
    recipe = recipe_for("high")._replace(turns=1, margin=FRAME_PATCH // 2 - len(statistics.own))
    return native.load("engine").image.pixel_means(statistics.solve(model, recipe, None, 1), 1)


def cleaned(reference: np.ndarray, model: Model) -> np.ndarray:
    """Cells, from the means over each sixteenth of a pixel, taken as samples."""
    fields = fields_of(reference)
    fields["id"] = fields["id"].round()
    return statistics_of(fields, VIEW_SIDE).solve(model, recipe_for("high"), None, 1).clip(0).swapaxes(1, 2)


def _near_raw(clean: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """Cleaning drops fireflies, so their light returns smoothly. Some of the other differences return as they are."""
    grey = clean.mean(2, keepdims=True)
    not_lamp = 1 / (1 + ndimage.maximum_filter(grey, (5, 5, 1)) / (8 * np.median(grey) + 1e-3)) ** 2
    have, want = (ndimage.gaussian_filter(image * not_lamp, (14, 14, 0)) + 1e-4 for image in (clean, raw))
    clean = clean * (1 + not_lamp * ((want / have).clip(0.7, 2) - 1))
    return clean + RAW_SHARE * (raw - clean).clip(-clean, clean)


@functools.cache
def stored(path: Path) -> np.ndarray:
    return np.asarray(np.load(path, mmap_mode="r"))


def of_view(folder: Path, name: str, model: Model) -> np.ndarray:
    """(rows, columns, 2, 3) cells: cleaned, then raw. They are kept beside the view until someone deletes them."""
    path = folder / f"{name}.target.npy"
    if not path.exists():
        reference = np.load(folder / f"{name}.reference.npy").mean(0, np.float32)
        sixteenths = reference[..., 2:5].reshape(VIEW_SIDE, VIEW_SIDE, 2, 2, 2, 2, 3)
        raw = sixteenths.mean((3, 5)).swapaxes(1, 2).reshape(2 * VIEW_SIDE, 2 * VIEW_SIDE, 3)
        is_exact = name.startswith("drawing")
        clean = raw if is_exact else _near_raw(cleaned(reference, model), raw)
        np.save(partial := path.with_suffix(f".{os.getpid()}.npy"), np.stack([clean, raw], 2).astype(np.float32))
        partial.replace(path)
    return stored(path)
