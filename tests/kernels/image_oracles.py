"""Each image kernel in a few lines of NumPy. Arrays are (height, channels, width)."""

import numpy as np
from scipy import ndimage

from polarfilter._engine import atoms


def accumulate(size, xy, rgb, albedo, normal, depth, id, weight):
    cell = np.minimum((2 * xy).astype(int), 2 * np.array(size) - 1)
    pixel, k = (cell[:, 1] // 2, cell[:, 0] // 2), cell[:, 1] % 2 * 2 + cell[:, 0] % 2
    light, grey, one = rgb.mean(1), albedo.mean(1), np.ones(len(xy))
    hashed = (id * np.uint32(0x9E3779B1) >> 8) / 2**24
    cells, pixels, offsets = (np.zeros((*size[::-1], *shape)) for shape in ((4, 8), (8,), (4, 2)))
    np.add.at(cells, (*pixel, k), weight[:, None] * np.c_[rgb, one, albedo, one])
    np.add.at(pixels, pixel, weight[:, None] * np.c_[normal, depth, hashed, grey**2, grey * light, light**2])
    np.add.at(offsets, (*pixel, k), weight[:, None] * (2 * xy - cell - 0.5))
    return np.concatenate([part.reshape(*size[::-1], -1) for part in (cells, pixels, offsets)], 2)


def summarise(sums):
    """For pixels that all have samples, each with hints and a weight of 1."""
    cells, offsets = sums[..., :32].reshape(*sums.shape[:2], 4, 8), sums[..., 40:].reshape(*sums.shape[:2], 4, 2)
    counts = cells[..., 3:4]
    count, centres = counts.sum(2), np.array([[-0.5, -0.5], [0.5, -0.5], [-0.5, 0.5], [0.5, 0.5]])
    values = np.concatenate([cells[..., :3], cells[..., 4:7]], 3)
    mean, moments = values.sum(2) / count, sums[..., 32:40] / count
    centroid = (offsets + counts * centres).sum(2) / count
    per_cell = np.where(counts > 0, values / counts.clip(1), mean[:, :, None])
    placed = np.where(counts > 0, offsets / counts.clip(1), centroid[:, :, None] - centres)
    per_cell = np.concatenate([per_cell, placed, counts], 3).swapaxes(2, 3).reshape(*sums.shape[:2], -1)
    light, grey, count = mean[..., :3].mean(2), mean[..., 3:].mean(2), count[..., 0]
    variance, grey_variance = (
        (moments[..., 7] - 1.00001 * light**2).clip(0),
        (moments[..., 5] - 1.00001 * grey**2).clip(0),
    )
    unexplained = (variance - (moments[..., 6] - grey * light) ** 2 / (grey_variance + 1e-4)).clip(0)
    spreads = np.sqrt([variance / (count - 1).clip(1), unexplained / (count - 1).clip(1), grey_variance])
    rest = np.stack([count, count > 0, *spreads, (counts == 0).mean((2, 3))], 2)
    return np.concatenate([per_cell, mean, moments[..., :5], rest], 2).swapaxes(1, 2)


def find_edges(statistics, pilot=None):
    planes = statistics.swapaxes(0, 1).astype(float)
    rgb, albedo, normal, depth, ids = planes[36:39], planes[39:42], planes[42:45], planes[45], planes[46]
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
    places = (
        planes[24:32].reshape(2, 4, height, width) + np.array([[-1, 1, -1, 1], [-1, -1, 1, 1]])[..., None, None] / 2
    )
    centred = depth - (slopes * (places * planes[32:36]).sum(1)).sum(0) / planes[32:36].sum(0) / 2
    slope = sum(abs(step(centred, axis) - step(centred, axis, -1)) for axis in (0, 1)) / 2
    least = 8e-4 * abs(centred)
    evidence = [
        *(0.7 * np.log1p(rgb / key) - 0.5),
        0.25 * np.log(light / key + 1e-4),
        *compress((planes[:12].reshape(3, 4, height, width).mean(0) - light) / near),
        *compress((rgb - around(rgb)) / near),
        *(2 * np.sqrt(albedo) - 1),
        *compress((planes[12:24].reshape(3, 4, height, width).mean(0) - grey) / (near_grey + 0.05)),
        compress((grey - near_grey) / (near_grey + 0.05)),
        compress((light - near) / near - (grey - near_grey) / (near_grey + 0.01)),
        0.4 * np.log(planes[47]) - 0.8,
        *compress(2 * planes[49:51] / near),
        compress(planes[51] / (near_grey + 0.05)),
        *(compress(np.linalg.norm(step(normal, axis), axis=0)) for axis in (2, 1)),
        compress(1 - (normal**2).sum(0)),
        compress(np.minimum(3 * bend(depth) / depth, 3)),
        *((100 * abs(step(ids, axis)) - 0.01).clip(0, 1) for axis in (1, 0)),
        planes[52],
        0 * light,
        0.7 * np.log((np.maximum(bend(centred), least) / np.maximum(slope, least)).clip(0.1, 4)),
    ]
    if pilot is not None:
        pilot = pilot.swapaxes(0, 1).astype(float)
        near, shading = around(pilot.mean(0)), pilot.mean(0) / (grey + 0.05)
        ends = [(shading + step(shading, axis), shading + step(shading, axis, -1)) for axis in (1, 0)]
        evidence += [
            *(0.7 * np.log1p(pilot / key) - 0.5),
            *compress(3 * (pilot - around(pilot)) / near),
            *(compress(2 * (after - before) / (after + before)) for after, before in ends),
            (2 * (light - pilot.mean(0)) / near).clip(-4, 4),
            0 * light + 0.5,
        ]
    return np.stack(evidence, 1)


def doubled(x):
    return x.repeat(2, 0).repeat(2, 2)


def halved(x):
    return x.reshape(len(x) // 2, 2, x.shape[1], -1, 2).mean((1, 4))


def shifted(x, down, right):
    return np.pad(x, ((2, 2), (0, 0), (2, 2)))[2 + down :, :, 2 + right :][: len(x), :, : x.shape[2]]


def convolve(x, weights, biases, activation):
    reach = weights.shape[2] // 2
    taps = np.ndindex(weights.shape[2:])
    y = (
        sum(np.einsum("oi,hiw->how", weights[..., j, i], shifted(x, j - reach, i - reach)) for j, i in taps)
        + biases[:, None]
    )
    return [y, y.clip(0), (1.2 / (1 + np.exp(-y)) - 0.1).clip(0, 1)][activation]


def carrier_means(cells, counts, logits):
    weights = (counts * np.exp(logits[0][:, 29:].clip(-10, 3)))[:, None]
    cells = cells.reshape(len(cells), -1, *counts.shape[1:])
    sums = [np.concatenate([(weights * cells).sum(2), weights.sum(2)], 1)]
    for level in logits[1:]:
        sums.append(4 * halved(sums[-1]) * np.exp(level[:, 29:].clip(-3, 3)))
    coarser = []
    for level, own in zip(logits[::-1], sums[::-1], strict=True):
        taps = [shifted(own, j - 2, i - 2) for j, i in np.ndindex(5, 5)] + coarser
        total = sum(np.exp(level[:, index, None].clip(-12, 12)) * tap for index, tap in enumerate(taps))
        means = total / total[:, -1:]
        coarser = [shifted(doubled(means * own[:, -1:]), j, i) for j in (-1, 1) for i in (-1, 1)]
    return means[:, :-1]


def weight_atoms(signal, gains, margin=atoms.MARGIN):
    """For a signal that fits one tile."""
    gains = np.pad(gains, ((0, 0), (18 - gains.shape[1], 0), (0, 0)))
    height, _, width = signal.shape
    padding = np.array([(0, 0), (margin, atoms.TILE - margin - height), (margin, atoms.TILE - margin - width)])
    spectrum = np.fft.fft2(np.pad(signal.swapaxes(0, 1), padding))
    gains = np.pad(gains.swapaxes(0, 1), padding // 2, "edge")
    fine, coarse = atoms.level_windows(0)[:, None], atoms.level_windows(1)[:, None]
    total = (fine * np.fft.fft2(gains[:9, None].repeat(2, 2).repeat(2, 3) * np.fft.ifft2(fine * spectrum))).sum(0)
    low = (slice(None), *np.ix_(*[np.r_[:32, -32:0]] * 2))
    total[low] += (coarse * np.fft.fft2(gains[9:, None] * np.fft.ifft2(coarse * spectrum[low]))).sum(0)
    return np.fft.ifft2(total).real[:, margin : margin + height, margin : margin + width].swapaxes(0, 1)


def blurred(x):
    return ndimage.convolve(x, np.outer([1, 2, 1], [1, 2, 1])[:, None] / 16, mode="nearest")


def modulation(albedo, mean_albedo, gates):
    return 1 + gates[:, :1] * (np.minimum((albedo + 0.004) / (mean_albedo + 0.004), 32) - 1)


def solve_shading(observed, smooth, albedo, mean_albedo, gates, gains, steps):
    scale = abs(smooth) + 0.1 * blurred(abs(smooth))
    residual = (observed / modulation(albedo, mean_albedo, gates) - smooth) / scale
    weight, detail = gates[:, 1:] * 8 / np.maximum(abs(residual), 8), 0
    for _ in range(steps):
        detail = weight_atoms(detail + weight * (residual - detail), gains)
    return smooth + scale * detail


def on_grid(cells):
    grid = np.empty((2 * len(cells), cells.shape[1] // 4, 2 * cells.shape[2]))
    for k in range(4):
        grid[k // 2 :: 2, :, k % 2 :: 2] = cells[:, k::4]
    return grid


def denoise_cells(shading, rgb, albedo, hint_albedo, mean_albedo, gates, edge_gates):
    own, hinted = (
        doubled(shading) * modulation(on_grid(a), doubled(mean_albedo), doubled(gates)) for a in (albedo, hint_albedo)
    )
    return hinted + on_grid(edge_gates[:, :4]) * (on_grid(rgb) - own)


def solve_edges(cells, offsets, gates, gains):
    pixels = halved(cells)
    base, scale = (
        ndimage.zoom(blurred(x), (2, 1, 2), order=1, mode="nearest", grid_mode=True) for x in (pixels, abs(pixels))
    )
    shift = on_grid(offsets * gates[:, 4:5])
    across, down = (ndimage.correlate1d(cells, [-1, 0, 1], axis, mode="nearest") for axis in (2, 0))
    image = base + scale * weight_atoms((cells - base - shift[:, :1] * across - shift[:, 1:] * down) / scale, gains)
    return cells + doubled(gates[:, 5:]) * (image - cells)
