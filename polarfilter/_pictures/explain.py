"""Figures of what a reconstruction did."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._base.errors import InputError
from .._engine.evaluate import evaluate
from .._engine.inspection import AtomLevel, edge_curvelets, inspect
from .._engine.result import Result
from .._engine.settings import Settings
from .._samples.accumulator import Accumulator
from .metrics import tone_mapped
from .regions import Region, check_inside, crop, strongest, whole
from .sheet import Sheet, fitted, on_screen, outline

_COLUMNS = 4
_PANEL = (432, 288)
_DEFAULT_REGION = (72, 48)
_LARGEST_REGION_SIDE = 512
_LARGEST_OVERVIEW_SIDE = 1024
# Strokes closer than this many screen pixels merge, so finer levels are pooled.
_STROKE_PITCH = 10
_EDGE_ZOOM = 4


def check_region(region: Region | None, size: tuple[int, int]) -> None:
    if region is not None:
        check_inside(region, size, "--explain-region")
        if max(region[2] - region[0], region[3] - region[1]) > _LARGEST_REGION_SIDE:
            raise InputError(f"--explain-region is past the limit of {_LARGEST_REGION_SIDE} pixels a side")


def before_and_after(accumulator: Accumulator, result: Result) -> Sheet:
    panel = fitted(accumulator.size, 900, 900)
    sheet, frame = Sheet(2, panel[0], [panel[1]]), whole(result.image)
    per_pixel = result.samples / math.prod(accumulator.size)
    sheet.show_image(0, 0, f"Before: the mean of {per_pixel:g} samples a pixel", frame, accumulator.mean(), 0)
    sheet.show_image(0, 1, "After: polarfilter, from the same samples", frame, result.image, 0)
    return sheet


def explain(
    accumulator: Accumulator, result: Result, region: Region | None, exposure: float, settings: Settings
) -> Sheet:
    """The whole frame in the first row, then one region magnified, with its edges and each level's atoms."""
    size, mean, density = accumulator.size, accumulator.mean(), accumulator.density()
    step = math.ceil(max(size) / _LARGEST_OVERVIEW_SIDE)
    thinned = size[1] // step or 1, size[0] // step or 1
    # One point of an enlarged pixel would differ from that pixel's mean at every edge.
    pixels = result.image if result.image.shape == mean.shape else evaluate(result.image, size, "box")
    before, after = _resampled(mean, thinned), _resampled(pixels, thinned)
    frame, region = whole(mean), region or _busiest(after, size, step, exposure)
    found, curvelets = inspect(accumulator, region), edge_curvelets(accumulator, region, settings)
    detail = fitted((region[2] - region[0], region[3] - region[1]), *_PANEL)
    detail_rows = 1 + math.ceil(len(found.levels) / _COLUMNS) + (len(curvelets) > 0)
    sheet = Sheet(_COLUMNS, _PANEL[0], [fitted(size, *_PANEL)[1], *[detail[1]] * detail_rows])

    least, most = density.min(), density.max()
    kept = f"{result.atoms_kept:,} of {result.atoms_total:,} atoms"
    densities = f"Samples a pixel: {least:,.0f} to {most:,.0f} (black is 0)"
    for axes in (
        sheet.show_image(0, 0, "Before: each pixel's mean", frame, before, exposure),
        sheet.show_image(0, 1, f"After: {kept}", frame, after, exposure),
        sheet.show(0, 2, "Removed: before less after", frame, _removed(before, after, exposure)),
        sheet.show(0, 3, densities, frame, density[::step, ::step], cmap="gray", vmin=0, vmax=most),
    ):
        outline(axes, region)

    before, after = crop(mean, region), crop(result.image, region, size)
    sheet.show_image(1, 0, f"Before, from ({region[0]}, {region[1]})", region, before, exposure)
    sheet.show_image(1, 1, "After", region, after, exposure)
    sheet.show(1, 2, "Removed", region, _removed(before, crop(pixels, region), exposure))
    sheet.show(1, 3, "Edges", region, found.edges, cmap="gray", vmin=0, vmax=1)

    backdrop = on_screen(after, exposure).mean(axis=-1) / 3
    for index, level in enumerate(found.levels):
        title = f"{level.name.capitalize()}: {np.count_nonzero(level.gains) / level.gains.size:.1%} kept"
        row, column = divmod(index, _COLUMNS)
        axes = sheet.show(2 + row, column, title, region, backdrop, cmap="gray", vmin=0, vmax=255)
        _draw_atoms(axes, level, region, zoom=detail[0] / (region[2] - region[0]))
    if len(curvelets):
        _show_edge(sheet, detail_rows, curvelets, region, mean, result, exposure)
    return sheet


def _show_edge(
    sheet: Sheet, row: int, curvelets: np.ndarray, region: Region, mean: np.ndarray, result: Result, exposure: float
) -> None:
    """The part of `region` with the most curvelets of the edge solve, magnified again, and each level's strokes."""
    shape, corner = (region[3] - region[1], region[2] - region[0]), np.array(region[:2])
    counts = np.zeros(shape)
    np.add.at(counts, tuple((curvelets[:, :2] - corner).astype(int).T[::-1]), 1)
    (left, top, right, bottom), *_ = strongest(counts, (-(-shape[1] // _EDGE_ZOOM), -(-shape[0] // _EDGE_ZOOM)), 1)
    edge = region[0] + left, region[1] + top, region[0] + right, region[1] + bottom
    after = crop(result.image, edge, mean.shape[1::-1])
    sheet.show_image(row, 0, f"An edge, before, from ({edge[0]}, {edge[1]})", edge, crop(mean, edge), exposure)
    sheet.show_image(row, 1, f"After: {result.edge_atoms_kept:,} edge curvelets in all", edge, after, exposure)
    backdrop = on_screen(after, exposure).mean(axis=-1) / 2
    for column, spacing in enumerate(np.unique(curvelets[:, 2])[::-1], 2):
        x, y, _, normal_x, normal_y = curvelets[curvelets[:, 2] == spacing].T
        title = f"Edge curvelets, {spacing:.2g} px"
        axes = sheet.show(row, column, title, edge, backdrop, cmap="gray", vmin=0, vmax=255)
        centres, reach = np.column_stack([x, y]), np.column_stack([-normal_y, normal_x]) * spacing
        colours = 0.3 + 0.7 * colormaps["hsv"](np.arctan2(normal_y, normal_x) / np.pi % 1)
        ends = np.stack([centres - reach, centres + reach], axis=1)
        axes.add_collection(LineCollection(list(ends), colors=colours, linewidths=1.3, capstyle="round"))


def _resampled(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (np.arange(shape[axis]) * image.shape[axis] // shape[axis] for axis in (0, 1))
    return image[np.ix_(rows, columns)]


def _shade(image: np.ndarray, exposure: float) -> np.ndarray:
    return tone_mapped(image.astype(np.float64) * 2.0**exposure)


def _removed(before: np.ndarray, after: np.ndarray, exposure: float) -> np.ndarray:
    """Doubled, around grey. It should look like noise; any structure in it is detail that was lost."""
    return np.clip(0.5 + 2 * (_shade(before, exposure) - _shade(after, exposure)), 0, 1)


def _busiest(thinned: np.ndarray, size: tuple[int, int], step: int, exposure: float) -> Region:
    """The region with the most contrast between neighbours in `thinned`, which has every `step`th pixel."""
    shade = _shade(thinned, exposure).mean(axis=-1)
    # The root favours many edges over one strong one.
    contrast = np.sqrt(sum(np.abs(np.diff(shade, axis=axis, prepend=shade.take([0], axis))) for axis in (0, 1)))
    width, height = min(_DEFAULT_REGION[0], size[0]), min(_DEFAULT_REGION[1], size[1])
    left, top, _, _ = strongest(contrast, (math.ceil(width / step), math.ceil(height / step)), 1)[0]
    left, top = min(left * step, size[0] - width), min(top * step, size[1] - height)
    return left, top, left + width, top + height


def strokes(level: AtomLevel, pool: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stroke for each block of `pool` x `pool` grid points that keeps an atom, along its curvelets' mean direction.

    Returns the strokes' ends (N, 2, 2) in pixels from the region's corner, their normals' angles, and their gains.
    """
    orientations, height, width = level.gains.shape
    padded = np.pad(level.gains, ((0, 0), (0, -height % pool), (0, -width % pool)))
    blocks = padded.reshape(orientations, -(-height // pool), pool, -(-width // pool), pool).max(axis=(2, 4))
    row, column = np.nonzero(blocks.any(axis=0))
    gains = blocks[:, row, column]
    # Opposite normals are the same, so angles are doubled to be averaged. The mean is short where they disagree.
    mean = np.exp(2j * np.pi * np.arange(orientations) / orientations) @ gains / gains.sum(axis=0)
    angle, pitch = np.angle(mean) / 2 % np.pi, pool * level.spacing
    centre = (np.column_stack([column, row]) + 0.5) * pitch
    reach = np.column_stack([-np.sin(angle), np.cos(angle)]) * (0.6 * pitch * np.sqrt(np.abs(mean).clip(0.02)))[:, None]
    return np.stack([centre - reach, centre + reach], axis=1), angle, gains.max(axis=0)


def _draw_atoms(axes: Axes, level: AtomLevel, region: Region, zoom: float) -> None:
    ends, angle, gain = strokes(level, pool=math.ceil(_STROKE_PITCH / (level.spacing * zoom)))
    colours = colormaps["hsv"](angle / np.pi)
    colours[:, :3] = 0.3 + 0.7 * colours[:, :3]
    colours[:, 3] = np.clip(gain, 0, 1)
    axes.add_collection(LineCollection(list(ends + region[:2]), colors=colours, linewidths=1.3, capstyle="round"))
