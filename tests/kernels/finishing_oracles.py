"""The rules of docs/method.md's "Finishing" in NumPy. Arrays are (height, channels, width)."""

import numpy as np
from image_oracles import doubled, halved
from scipy import ndimage

from polarfilter._samples.layout import STATISTIC


def around(combine, values, reach):
    return combine(values, (2 * reach + 1, 1, 2 * reach + 1), mode="nearest")


def mean_around(values, reach):
    return ndimage.correlate(values, np.ones((2 * reach + 1, 1, 2 * reach + 1)), mode="nearest") / (2 * reach + 1) ** 2


def ramp(values, start, end):
    return ((values - start) / (end - start)).clip(0, 1)


def grey(colours):
    return colours.mean(1, keepdims=True)


def parts(own):
    rgb, count, noise, cells = (own[:, STATISTIC[name]] for name in ("rgb", "count", "noise", "cell_rgb"))
    return rgb, count, noise, cells.reshape(len(own), 3, 4, -1)


def leaked(pixels, own):
    rgb, count, noise, cells = parts(own)
    relative = noise / grey(rgb)
    gained = (grey(pixels) / grey(rgb) - 1) / relative.clip(0.01)
    share = ramp(pixels / cells.max(2).clip(1e-9 * grey(rgb)), 1.1, 1.4) * (count > 3)
    share *= ramp(relative + 1 / count, 0.25, 0.15) * ramp(gained, 4, 2)
    lost = 2 * (share * (pixels - rgb)).sum(1, keepdims=True) * rgb / (3 * grey(rgb))
    return np.maximum(share, (lost / (rgb - pixels).clip(1e-30)).clip(0, 1) * (rgb > pixels))


def hemmed_in(own):
    """For samples with no albedo."""
    rgb, count, noise, cells = parts(own)
    hue, (height, _, width) = rgb / (3 * grey(abs(rgb))), rgb.shape
    padded = np.pad(hue, ((3, 3), (0, 0), (3, 3)), "edge")
    others = [1.5 * grey(abs(padded[j : j + height, :, i : i + width] - hue)) for j, i in np.ndindex(7, 7)]
    trust = ramp(noise / grey(rgb) + 1 / count, 0.25, 0.15) * ramp(grey(np.ptp(cells, axis=2)) / grey(rgb), 0.6, 0.4)
    return trust * ramp(ramp(np.array(others), 0.2, 0.4).mean(0), 0.43, 0.55)


def too_dark(pixels, own):
    rgb, count, noise, cells = parts(own)
    strength = abs(rgb) / grey(abs(rgb))
    least = rgb * (1 - 3 / count.clip(3)) - 2 * np.maximum(noise * strength.clip(1), cells.std(2) / 4)
    shortfall = np.where((least > 0) & (strength > 0.3), 1 - pixels / least.clip(1e-300), 0)
    ring = (81 * mean_around(noise, 4) - 25 * mean_around(noise, 2)) / 56
    chance = count * np.log10((ring * strength.clip(1)).clip(1e-100) / (rgb - pixels).clip(1e-100))
    return (ramp(shortfall, 0.1, 0.4) * ramp(chance, -5, -7)).max(1, keepdims=True)


def flat(own):
    rgb, changes = parts(own)[0], False
    for axis in (0, 2):
        step = np.diff(rgb, axis=axis, append=rgb.take([-1], axis))
        changes |= (abs(step) > 1e-5 * abs(rgb)).any(1, keepdims=True)
    return ~around(ndimage.maximum_filter, changes, 8)


def proven_by_neighbours(pixels, own, has_variance):
    (rgb, count, noise, _), variance = parts(own), own[:, STATISTIC["shading_noise"]] ** 2
    excess = mean_around(grey(pixels - rgb) ** 2, 4) / mean_around(variance, 4).clip(1e-300)
    detail = ramp(excess, 1.3, 2.1) * ramp(count, 16, 48) * (1 - 1 / excess.clip(1))
    departure = mean_around(grey((pixels - rgb) ** 2), 1) + 1e-300
    step = around(ndimage.maximum_filter, grey(pixels), 1) - around(ndimage.minimum_filter, grey(pixels), 1)
    variance = np.maximum(variance - step**2 / (4 * count), around(ndimage.minimum_filter, variance, 1))
    converging = ramp(count, 104, 256) * (1 - (3 * mean_around(variance, 1) / departure).clip(0, 1))
    stated = 1 - (4 * around(ndimage.maximum_filter, noise, 2) ** 2 / departure).clip(0, 1)
    return np.max([detail, converging, stated * has_variance], 0)


def guarded(pixels, own, has_variance):
    rgb = parts(own)[0]
    pixels = pixels + leaked(pixels, own) * (rgb - pixels)
    pixels = pixels + hemmed_in(own) * (rgb - pixels)
    share = np.max([too_dark(pixels, own), flat(own), proven_by_neighbours(pixels, own, has_variance)], 0)
    return (pixels + share * (rgb - pixels)).clip(0)


def matched_cells(cells, pixels):
    contrast = cells - doubled(halved(cells))
    deepest = -contrast.reshape(len(pixels), 2, 3, -1, 2).min((1, 4))
    return doubled(pixels) + contrast * doubled((pixels / deepest.clip(1e-300)).clip(0, 1))


def filled_holes(values, known):
    if known.all():
        return values
    height, _, width = values.shape
    sums, counts = (halved(np.pad(x, ((0, height % 2), (0, 0), (0, width % 2)))) for x in (values * known, 1.0 * known))
    coarse = filled_holes(sums / counts.clip(0.25), counts > 0)
    return np.where(known, values, magnified(coarse, 2)[:height, :, :width])


def magnified(values, factor):
    return ndimage.zoom(values, (factor, 1, factor), order=1, mode="nearest", grid_mode=True)


def with_mean_restored(pixels, means):
    """For a frame of whole blocks that lacks light in every colour."""

    def total(values):
        return values.sum((0, 2), keepdims=True)

    def of_blocks(values):
        return mean_around(mean_around(halved(halved(halved(values))), 2), 1)

    excess, light = 0.993 * total(means) - total(pixels), grey(pixels)
    returned = ramp(light / np.sqrt(light).mean() ** 2, 4, 16) * (means - pixels).clip(0)
    returned *= (excess / total(returned).clip(1e-300)).clip(0, 1)
    rest, lost, level = excess - total(returned), grey(means - pixels - returned), magnified(of_blocks(light), 8)
    capped = np.minimum(lost, 60 * level)
    where = magnified((of_blocks(capped) / of_blocks(light)).clip(0, 2), 8) * (2 * light / level).clip(0, 1)
    where *= (around(ndimage.maximum_filter, abs(lost), 1) / level / 0.05).clip(0, 1)
    rest *= max(1 - 3 * (lost - capped).sum() / rest.sum().clip(1e-300), 0)
    return (pixels + returned) * (1 + where * (rest / total(where * pixels)).clip(0, 2))
