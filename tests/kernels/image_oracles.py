"""Each image kernel in a few lines of NumPy. Arrays are (height, channels, width)."""

import numpy as np
from scipy import ndimage

from polarfilter._samples import layout
from polarfilter._samples.layout import (
    CELL_GATE,
    CELL_SUM,
    FEATURE,
    FEATURE_WITH_DRAFT,
    PIXEL_SUM,
    SHADING_GATE,
    STATISTIC,
)
from polarfilter.wavelets import _windows

PATCH, MARGIN = 128, 8
CELL_CENTRES = np.array([[-1, 1, -1, 1], [-1, -1, 1, 1]])[..., None, None] / 2


def named(table, planes):
    """Each row of the table, from the first axis of `planes`."""
    return {name: planes[part] if part.stop > part.start + 1 else planes[part.start] for name, part in table.items()}


def accumulate(size, xy, rgb, albedo, normal, depth, id, weight):
    cell = np.minimum((2 * xy).astype(int), 2 * np.array(size) - 1)
    pixel, k = (cell[:, 1] // 2, cell[:, 0] // 2), cell[:, 1] % 2 * 2 + cell[:, 0] % 2
    light, grey, one = rgb.mean(1), albedo.mean(1), np.ones(len(xy))
    hashed = (id * np.uint32(0x9E3779B1) >> 8) / 2**24
    terms = {"rgb": rgb, "weight": one, "albedo": albedo, "hinted_weight": one, "normal": normal, "depth": depth}
    terms |= {
        "id_hash": hashed,
        "albedo_squared": grey**2,
        "albedo_luminance": grey * light,
        "luminance_squared": light**2,
    }
    cells, pixels, offsets = (
        np.zeros((*size[::-1], *shape)) for shape in ((4, CELL_SUM.planes), (PIXEL_SUM.planes,), (4, 2))
    )
    np.add.at(cells, (*pixel, k), weight[:, None] * np.column_stack([terms[name] for name in CELL_SUM]))
    np.add.at(pixels, pixel, weight[:, None] * np.column_stack([terms[name] for name in PIXEL_SUM]))
    np.add.at(offsets, (*pixel, k), weight[:, None] * (2 * xy - cell - 0.5))
    return np.concatenate([part.reshape(*size[::-1], -1) for part in (cells, pixels, offsets)], 2)


def summarise(sums):
    """For pixels that all have samples, each with hints and a weight of 1."""
    cells, pixels, offsets = np.split(sums.transpose(2, 0, 1), np.cumsum([4 * CELL_SUM.planes, PIXEL_SUM.planes]))
    cells, offsets = (part.reshape(4, -1, *sums.shape[:2]).swapaxes(0, 1) for part in (cells, offsets))
    cell = named(CELL_SUM, cells)
    counts, count = cell["weight"], cell["weight"].sum(0)
    out = named(PIXEL_SUM, pixels / count) | {name: cell[name].sum(1) / count for name in ("rgb", "albedo")}
    for name in ("rgb", "albedo"):
        out[f"cell_{name}"] = np.where(counts > 0, cell[name] / counts.clip(1), out[name][:, None])
    centroid = (offsets + counts * CELL_CENTRES).sum(1) / count
    light, grey, freedom = out["rgb"].mean(0), out["albedo"].mean(0), (count - 1).clip(1)
    variance = (out["luminance_squared"] - 1.00001 * light**2).clip(0)
    grey_variance = (out["albedo_squared"] - 1.00001 * grey**2).clip(0)
    unexplained = (variance - (out["albedo_luminance"] - grey * light) ** 2 / (grey_variance + 1e-4)).clip(0)
    out |= {
        "cell_offset": np.where(counts > 0, offsets / counts.clip(1), centroid[:, None] - CELL_CENTRES),
        "cell_count": counts,
        "id": out["id_hash"],
        "count": count,
        "hinted": count > 0,
        "noise": np.sqrt(variance / freedom),
        "shading_noise": np.sqrt(unexplained / freedom),
        "albedo_spread": np.sqrt(grey_variance),
        "placement": (counts == 0).mean(0),
    }
    return STATISTIC.stack(out).swapaxes(0, 1)


def pool_surfaces(values, statistics):
    normal, albedo, ids, counts = (statistics[:, STATISTIC[name]] for name in ("normal", "albedo", "id", "count"))
    guides = np.concatenate([normal / 0.5, albedo.mean(1, keepdims=True) ** 0.25 * 2 / 0.9], 1)
    sums, pools = np.concatenate([values * counts, counts], 1), []
    for step in (1, 2, 4):
        taps = [(step * (j - 2), step * (i - 2)) for j, i in np.ndindex(5, 5)]
        apart = [
            ((shifted(guides, *tap) - guides) ** 2).sum(1, keepdims=True)
            + np.minimum((100 * (shifted(ids, *tap) - ids)) ** 2, 0.25)
            for tap in taps
        ]
        sums = (
            sum((1 - distance).clip(0) ** 4 * shifted(sums, *tap) for distance, tap in zip(apart, taps, strict=True))
            / 25
        )
        pools += [sums[:, :-1] / sums[:, -1:], sums[:, -1:]]
    return np.concatenate(pools, 1)


def shares(logits):
    pooled = (np.exp(logits[:, layout.SURFACE_LOGIT["pool_share"]]) - 0.005).clip(0)
    weights = np.pad(pooled, ((0, 0), (1, 0), (0, 0)), constant_values=1)
    return weights / weights.sum(1, keepdims=True)


def blend_pools(means, pools, logits):
    parts = [means, *(pool[:, :-1] for pool in np.split(pools, layout.POOLS, 1))]
    return np.einsum("hpw,phcw->hcw", shares(logits), parts)


def relative_detail(logits, mean_detail, unrest):
    factors, carried = np.exp(logits[:, layout.SURFACE_LOGIT["detail"]].clip(-3, 3)), shares(logits)[:, :1]
    own = factors.mean(1, keepdims=True)
    return 1 + unrest * (np.concatenate([factors, own], 1) / (carried * mean_detail + (1 - carried) * own) - 1)


def compute_features(statistics, pools, draft=None):
    planes = named(STATISTIC, statistics.swapaxes(0, 1).astype(float))
    rgb, albedo, normal, depth, ids = (planes[name] for name in ("rgb", "albedo", "normal", "depth", "id"))
    light, grey, (height, width) = rgb.mean(0), albedo.mean(0), depth.shape

    def compress(x):
        return np.sign(x) * np.log1p(np.minimum(abs(x), 30) / 0.03) / 3

    def around(x):
        return ndimage.uniform_filter(x, 3, mode="nearest", axes=(-2, -1))

    def step(x, axis, by=1):
        return x.take(np.arange(x.shape[axis]) + by, axis, mode="clip") - x

    def bend(x):
        return sum(abs(step(x, axis) + step(x, axis, -1)) for axis in (0, 1))

    blocks = around((light**0.25).reshape(height // 8, 8, width // 8, 8).mean((1, 3)))
    key = ndimage.zoom(blocks, 8, order=1, mode="nearest", grid_mode=True) ** 4
    near, near_grey = around(light), around(grey)
    slopes = np.array([step(depth, axis) - step(depth, axis, -1) for axis in (1, 0)]) / 2
    cell_rgb, cell_albedo, offsets = (
        planes[f"cell_{name}"].reshape(-1, 4, height, width) for name in ("rgb", "albedo", "offset")
    )
    centred = depth - (slopes * ((offsets + CELL_CENTRES) * planes["cell_count"]).sum(1)).sum(0) / planes["count"] / 2
    slope = sum(abs(step(centred, axis) - step(centred, axis, -1)) for axis in (0, 1)) / 2
    least = 8e-4 * abs(centred)
    pools = pools.swapaxes(0, 1).reshape(layout.POOLS, -1, height, width).astype(float)
    pooled = pools[:, :3].mean(1)
    shadings = np.array([light / (grey + 0.05), *pooled / (pools[:, 3:6].mean(1) + 0.05)])
    hue, cell_hues = rgb / rgb.sum(0), cell_rgb / cell_rgb.sum(0)
    unrest = planes["noise"] + abs(light - near) + abs(pooled - light).sum(0)
    features = {
        "level": 0.7 * np.log1p(rgb / key) - 0.5,
        "log_level": 0.25 * np.log(light / key + 1e-4),
        "cell_contrast": compress((cell_rgb.mean(0) - light) / near),
        "contrast": compress((rgb - around(rgb)) / near),
        "albedo_level": 2 * np.sqrt(albedo) - 1,
        "cell_albedo_contrast": compress((cell_albedo.mean(0) - grey) / (near_grey + 0.05)),
        "albedo_contrast": compress((grey - near_grey) / (near_grey + 0.05)),
        "shading_contrast": compress((light - near) / near - (grey - near_grey) / (near_grey + 0.01)),
        "log_count": 0.4 * np.log(planes["count"]) - 0.8,
        "relative_noise": compress(2 * planes["noise"] / near),
        "relative_shading_noise": compress(2 * planes["shading_noise"] / near),
        "relative_albedo_spread": compress(planes["albedo_spread"] / (near_grey + 0.05)),
        "crease": [compress(np.linalg.norm(step(normal, axis), axis=0)) for axis in (2, 1)],
        "normal_spread": compress(1 - (normal**2).sum(0)),
        "depth_step": compress(np.minimum(3 * bend(depth) / depth, 3)),
        "cut": [(100 * abs(step(ids, axis)) - 0.01).clip(0, 1) for axis in (1, 0)],
        "placement_level": planes["placement"],
        "hint_ray_share": 0 * light,
        "defocus": 0.7 * np.log((np.maximum(bend(centred), least) / np.maximum(slope, least)).clip(0.1, 4)),
        "concavity": compress(
            (-10 * sum(step(depth, axis, by) for axis in (0, 1) for by in (1, -1)) / depth).clip(-1, 1)
        ),
        "colour_step": [compress(abs(step(hue, axis)).sum(0) / 2) for axis in (2, 1)],
        "colour_spread": compress(abs(cell_hues - hue[:, None]).sum(0).mean(0) / 2),
        "pool_level": 0.6 * np.log(shadings[1:] / key + 0.05) - 0.6,
        "pool_step": compress(2 * (shadings[:-1] - shadings[1:]) / (shadings[:-1] + shadings[1:])),
        "pool_contrast": compress(2 * (shadings[2:] / around(shadings[2:]) - 1)),
        "pool_count": [
            weight * np.log((pools[p, -1] / planes["count"]).clip(1e-5, 4)) + 0.5 for p, weight in ((0, 0.5), (-1, 0.2))
        ],
        "unrest": (5 * unrest / (pooled[-1] + near) - 0.01).clip(0, 1),
    }
    if draft is None:
        return FEATURE.stack(features).swapaxes(0, 1)
    draft = draft.swapaxes(0, 1).astype(float)
    near, shading = around(draft.mean(0)), draft.mean(0) / (grey + 0.05)
    ends = [(shading + step(shading, axis), shading + step(shading, axis, -1)) for axis in (1, 0)]
    features |= {
        "draft_level": 0.7 * np.log1p(draft / key) - 0.5,
        "draft_contrast": compress(3 * (draft - around(draft)) / near),
        "draft_slope": [compress(2 * (after - before) / (after + before)) for after, before in ends],
        "draft_residual": (2 * (light - draft.mean(0)) / near).clip(-4, 4),
        "has_draft": 0 * light + 0.5,
    }
    return FEATURE_WITH_DRAFT.stack(features).swapaxes(0, 1)


def doubled(x):
    return x.repeat(2, 0).repeat(2, 2)


def halved(x):
    return x.reshape(len(x) // 2, 2, x.shape[1], -1, 2).mean((1, 4))


def shifted(x, down, right):
    return np.pad(x, ((8, 8), (0, 0), (8, 8)))[8 + down :, :, 8 + right :][: len(x), :, : x.shape[2]]


def convolve(x, weights, biases, activation):
    reach = weights.shape[2] // 2
    taps = np.ndindex(weights.shape[2:])
    y = (
        sum(np.einsum("oi,hiw->how", weights[..., j, i], shifted(x, j - reach, i - reach)) for j, i in taps)
        + biases[:, None]
    )
    return [y, y.clip(0), (1.2 / (1 + np.exp(-y)) - 0.1).clip(0, 1)][activation]


def carrier_means(cells, counts, logits):
    weights = (counts * np.exp(logits[0][:, layout.TAPS :].clip(-10, 3)))[:, None]
    cells = cells.reshape(len(cells), -1, *counts.shape[1:])
    sums = [np.concatenate([(weights * cells).sum(2), weights.sum(2)], 1)]
    for level in logits[1:]:
        sums.append(4 * halved(sums[-1]) * np.exp(level[:, layout.TAPS :].clip(-3, 3)))
    coarser = []
    for level, own in zip(logits[::-1], sums[::-1], strict=True):
        taps = [shifted(own, j - 2, i - 2) for j, i in np.ndindex(5, 5)] + coarser
        total = sum(np.exp(level[:, index, None].clip(-12, 12)) * tap for index, tap in enumerate(taps))
        means = total / total[:, -1:]
        coarser = [shifted(doubled(means * own[:, -1:]), j, i) for j in (-1, 1) for i in (-1, 1)]
    return means[:, :-1]


def level_windows(level):
    frequency = 2 * np.pi * np.fft.fftfreq(PATCH >> level)
    radius, angle = np.hypot(frequency[:, None], frequency), np.arctan2(frequency[:, None], frequency)
    isotropic = _windows.lowpass(radius) if level else _windows.highpass(radius / 2)
    return np.concatenate([_windows.bandpass(radius) * _windows.angular(angle, layout.ORIENTATIONS), isotropic[None]])


def weight_atoms(signal, gains, margin=MARGIN):
    """For a signal that fits one tile."""
    gains = np.pad(gains, ((0, 0), (layout.GAINS - gains.shape[1], 0), (0, 0)))
    height, _, width = signal.shape
    padding = np.array([(0, 0), (margin, PATCH - margin - height), (margin, PATCH - margin - width)])
    spectrum = np.fft.fft2(np.pad(signal.swapaxes(0, 1), padding))
    gains = np.pad(gains.swapaxes(0, 1), padding // 2, "edge")
    fine, coarse = level_windows(0)[:, None], level_windows(1)[:, None]
    total = (
        fine * np.fft.fft2(gains[: layout.BANDS, None].repeat(2, 2).repeat(2, 3) * np.fft.ifft2(fine * spectrum))
    ).sum(0)
    low = (slice(None), *np.ix_(*[np.r_[:32, -32:0]] * 2))
    total[low] += (coarse * np.fft.fft2(gains[layout.BANDS :, None] * np.fft.ifft2(coarse * spectrum[low]))).sum(0)
    return np.fft.ifft2(total).real[:, margin : margin + height, margin : margin + width].swapaxes(0, 1)


def blurred(x):
    return ndimage.convolve(x, np.outer([1, 2, 1], [1, 2, 1])[:, None] / 16, mode="nearest")


def modulation(albedo, mean_albedo, gates):
    return 1 + gates[:, SHADING_GATE["albedo_share"]] * (np.minimum((albedo + 0.004) / (mean_albedo + 0.004), 32) - 1)


def solve_shading(observed, smooth, albedo, mean_albedo, gates, factors, gains, steps):
    scale = abs(smooth) + 0.1 * blurred(abs(smooth))
    residual = (observed / factors[:, -1:] / modulation(albedo, mean_albedo, gates) - smooth) / scale
    weight, detail = gates[:, SHADING_GATE["sample_weight"]] * 8 / np.maximum(abs(residual), 8), 0
    for _ in range(steps):
        detail = weight_atoms(detail + weight * (residual - detail), gains)
    return smooth + scale * detail


def on_grid(cells):
    grid = np.empty((2 * len(cells), cells.shape[1] // 4, 2 * cells.shape[2]))
    for k in range(4):
        grid[k // 2 :: 2, :, k % 2 :: 2] = cells[:, k::4]
    return grid


def denoise_cells(shading, rgb, albedo, hint_albedo, mean_albedo, gates, factors, cell_gates):
    lit = doubled(shading) * on_grid(factors[:, :4])
    own, hinted = (lit * modulation(on_grid(a), doubled(mean_albedo), doubled(gates)) for a in (albedo, hint_albedo))
    return hinted + on_grid(cell_gates[:, CELL_GATE["cell_trust"]]) * (on_grid(rgb) - own)


def solve_cells(cells, offsets, gates, gains, log_error=None):
    """With an error, the colours share a solve."""
    pixels = halved(cells)
    base, scale = (
        ndimage.zoom(blurred(x), (2, 1, 2), order=1, mode="nearest", grid_mode=True) for x in (pixels, abs(pixels))
    )
    shift = on_grid(offsets * gates[:, CELL_GATE["position_trust"]])
    across, down = (ndimage.correlate1d(cells, [-1, 0, 1], axis, mode="nearest") for axis in (2, 0))
    detail = (cells - base - shift[:, :1] * across - shift[:, 1:] * down) / scale
    if log_error is None:
        image = base + scale * weight_atoms(detail, gains)
    else:
        weight = 1 / (1 + (0.05 * base.sum(1, keepdims=True) / base) ** 2)
        common = np.average(detail, 1, weight, keepdims=True)
        own, dropped = weight * (detail - common), 1 - gains[:, -layout.BANDS : -1].mean(1)
        stake = (halved(own**2).mean(1) * dropped**2)[::2].sum() / np.exp(2 * log_error[::2]).sum()
        solved = common + np.interp(stake, (0.09, 0.2), (0, 1)) * own
        image = base * (1 + detail + weight_atoms(solved, gains) - solved)
    return cells + doubled(gates[:, CELL_GATE["correction_share"]]) * (image - cells)
