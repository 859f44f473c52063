"""Random colours and texture images."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def colour(random: Generator) -> np.ndarray:
    """A reflectance, from grey to saturated and from dark to light."""
    grey, hue = random.uniform(0.05, 0.9), random.uniform(0.02, 0.9, 3)
    return grey + (hue - grey) * random.choice([0.0, 0.3, 1.0, 1.0])


def fractal(random: Generator, side: int, channels: int = 1) -> np.ndarray:
    """Periodic noise of unit variance with a random spectrum, sometimes stretched like wood."""
    frequency = np.hypot(np.fft.fftfreq(side)[:, None] * random.choice([1, 1, 5]), np.fft.rfftfreq(side))
    spectrum = (frequency + log_uniform(random, 0.004, 0.08)) ** -random.uniform(1, 2.8)
    noise = np.fft.irfft2(np.fft.rfft2(random.normal(size=(channels, side, side))) * spectrum).transpose(1, 2, 0)
    return (noise - noise.mean((0, 1))) / noise.std()


def pattern(random: Generator, side: int = 256) -> np.ndarray:
    """A (side, side, 3) reflectance: clouds, veins, blots, cells or bricks."""
    kind = random.choice(["clouds", "veins", "blots", "cells", "bricks"])
    noise = fractal(random, side, 3)
    noise += (noise[..., :1] - noise) * random.choice([0.3, 0.8, 1.0])
    if kind == "clouds":
        mix = 0.5 + noise * random.uniform(0.1, 0.4)
    elif kind == "veins":
        mix = 0.5 + 0.5 * np.sin(noise * random.uniform(1.5, 6))
    elif kind == "blots":
        mix = 0.5 + 20 * (ndimage.gaussian_filter(noise, (2, 2, 0), mode="wrap") - random.uniform(-0.5, 0.5))
    elif kind == "cells":
        empty = random.random((side, side)) > log_uniform(random, 0.0005, 0.01)
        nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
        mix = random.random((side, side, 3))[tuple(nearest)]
    else:
        y, x = np.indices((side, side))
        course = random.choice([8, 16, 32])
        mortar = (y % course < 2) | ((x + course * (y // course)) % (2 * course) < 2)
        mix = np.where(mortar[..., None], 0, 0.8 + 0.1 * noise)
    first, second = colour(random) * random.uniform(0.2, 1), colour(random) ** random.uniform(0.3, 1)
    return (first + (second - first) * mix.clip(0, 1)).astype(np.float32)


def sky(random: Generator) -> np.ndarray:
    """A latitude-longitude environment with clouds and a few bright windows or suns."""
    image = pattern(random, 128)[:64] ** random.uniform(1, 2.5) + 0.02
    for _ in range(random.integers(0, 4)):
        row, column, height, width = random.integers(3, 26), random.integers(120), *random.integers(1, 8, 2)
        image[row : row + height, column : column + width] += log_uniform(random, 100, 1500) / (height * width)
    return image
