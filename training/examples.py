"""Training examples: a random patch of a stored view, with random samples, hints, colours and orientation."""

import functools
from pathlib import Path
from typing import NamedTuple, TypeVar

import numba
import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage

from polarfilter._engine.model import Model
from polarfilter._samples.layout import FEATURE, FEATURE_WITH_DRAFT

from . import targets
from .paint import paint
from .solver import colour_of
from .targets import Features, Statistics
from .views import FIELDS, PASSES, VIEW_SIDE

PATCH = 56
# How often each kind of view is drawn, and each kind of input.
VIEW_SHARES = {"room": 0.52, "open": 0.15, "drawing": 0.33}
INPUT_SHARES = {"plain": 0.64, "uneven": 0.08, "averaged": 0.19, "converged": 0.09}
ORDINARY = ("averaged", "converged")
# A converged image averages every stored sample, and keeps between these parts of their noise.
CONVERGED_NOISE = (0.2, 1.4)
PAINTED_SHARE = 0.19
FIREFLY_SHARE = 0.04
THINNED_SHARE = 0.1
# Of examples with few samples, and with many, whose fireflies look most like glints.
CAUSTIC_SHARES, MANY_SAMPLES = (0.07, 0.4), 32
REMEMBERED = 250
STARTS = np.cumsum((0, *PASSES))
HINT_SHARES = {
    ("albedo", "normal", "depth", "id"): 0.6,
    ("albedo", "normal", "depth"): 0.08,
    ("albedo", "normal"): 0.12,
    (): 0.1,
    ("id",): 0.01,
    ("albedo",): 0.035,
    ("albedo", "id"): 0.025,
    ("normal",): 0.015,
    ("normal", "depth"): 0.015,
}
HALF_FLOATS = np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32)

_Choice = TypeVar("_Choice")


class Look(NamedTuple):
    """Where a patch lies in its view, how it is turned, and how it is coloured and exposed."""

    top: int
    left: int
    flip_x: int
    flip_y: int
    swap: int
    mix: np.ndarray
    exposure: np.ndarray


class Example(NamedTuple):
    statistics: Statistics
    features: Features
    network_input: np.ndarray  # With its channels last, which is how the network reads fastest.
    target: np.ndarray  # (2, 3, rows, columns) cells: the cleaned reference, and the raw one.
    samples: float  # In a pixel, as far as the noise goes. An ordinary image does not state them.


def choose_samples(random: Generator, stored_count: int) -> np.ndarray:
    """Which of a pixel's stored samples to use."""
    deep = stored_count == STARTS[-1]
    if random.random() < 0.7:
        shares = np.array([0.22, 0.22, 0.19, 0.19, 0.3 * deep, 0.04, 0.05])
        passes = [[0], [1], [2], [3], [4], [0, 1], [2, 3]][random.choice(7, p=shares / shares.sum())]
        return np.arange(STARTS[passes[0]], STARTS[passes[-1] + 1])
    # A few of many stratified samples are as good as independent.
    count = random.choice([1, 2, 4, 8, 16, stored_count], p=[0.25, 0.07, 0.28, 0.1, 0.2, 0.1])
    return random.choice(stored_count, count, replace=False)


def uneven(random: Generator, most: int) -> np.ndarray:
    """Samples in each pixel: in steps, smoothly varying, or scattered so that some pixels have none."""
    field = ndimage.gaussian_filter(random.normal(size=(PATCH, PATCH)), random.choice([0.7, 2, 6]))
    field /= field.std()
    counts = [np.where(field > 0, most, random.integers(1, most + 1)), np.ceil(most * np.exp(0.6 * field - 1))]
    counts.append(random.poisson(most / 2, field.shape))
    return counts[random.choice(3, p=[0.2, 0.55, 0.25])]


@numba.njit(fastmath=True, cache=True)
def _gather(
    rows: np.ndarray, chosen: np.ndarray, counts: np.ndarray, half: np.ndarray, look: Look
) -> tuple[np.ndarray, ...]:
    n = counts.sum()
    xy, depth, ids = np.empty((n, 2), np.float32), np.empty(n, np.float32), np.empty(n, np.uint32)
    rgb, albedo, normal = np.empty((n, 3), np.float32), np.empty((n, 3), np.float32), np.empty((n, 3), np.float32)
    i = 0
    for y, x in np.ndindex(PATCH, PATCH):
        for k in range(counts[y, x]):
            top, left, s = look.top + y, look.left + x, chosen[k]
            u, v = x + max(half[rows[top, left, s, 0]], 5e-4), y + max(half[rows[top, left, s, 1]], 5e-4)
            xy[i, look.swap], xy[i, 1 - look.swap] = PATCH - u if look.flip_x else u, PATCH - v if look.flip_y else v
            r, g, b = half[rows[top, left, s, 2]], half[rows[top, left, s, 3]], half[rows[top, left, s, 4]]
            ar, ag, ab = half[rows[top, left, s, 5]], half[rows[top, left, s, 6]], half[rows[top, left, s, 7]]
            for c in range(3):
                rgb[i, c] = (r * look.mix[0, c] + g * look.mix[1, c] + b * look.mix[2, c]) * look.exposure[c]
                albedo[i, c] = ar * look.mix[0, c] + ag * look.mix[1, c] + ab * look.mix[2, c]
                normal[i, c] = half[rows[top, left, s, 8 + c]]
            depth[i], ids[i] = half[rows[top, left, s, 11]], half[rows[top, left, s, 12]]
            i += 1
    return xy, rgb, albedo, normal, depth, ids


def gather(rows: np.ndarray, chosen: np.ndarray, look: Look, counts: np.ndarray | int) -> dict[str, np.ndarray]:
    """The first `counts` of the chosen samples in each pixel."""
    counts = np.full((PATCH, PATCH), counts).clip(0, len(chosen)).astype(np.int64)
    return dict(zip(FIELDS, _gather(rows, chosen, counts, HALF_FLOATS, look), strict=True))


def thin(random: Generator, rgb: np.ndarray, count: int) -> None:
    """Russian roulette, as when few of a pixel's `count` paths find the light. It keeps the mean, and spares lamps."""
    chance = np.exp(random.uniform(np.log(max(0.04 / count, 0.01)), np.log(0.5)))
    chances = (rgb.mean(1, keepdims=True) / 40).clip(chance, 1)
    rgb *= (random.random(chances.shape, np.float32) < chances) / chances


def make_caustic(random: Generator, xy: np.ndarray, rgb: np.ndarray, count: int) -> None:
    """Moves part of a region's light into a rare few of its samples, and keeps the mean."""
    distance = np.square((xy - random.uniform(0, PATCH, 2)) / random.uniform(6, 40)).sum(1, keepdims=True)
    part = random.uniform(0.1, 0.8) * np.exp(-distance) * (rgb.mean(1, keepdims=True) < 40)
    gain = count * np.exp(random.uniform(np.log(2), np.log(60)))
    rgb *= 1 - part + gain * (gain * random.random(part.shape) < part)


def random_look(random: Generator, top: int, left: int, radiance: np.ndarray) -> Look:
    mix = np.eye(3)[random.permutation(3)]
    if random.random() < 0.3:
        mix += (random.dirichlet([0.5] * 3, 3).T - mix) * random.random()
    roots = np.sqrt(radiance[::6, ::6].clip(0).mean(-1))
    typical = max(min(roots.mean(), 2 * np.median(roots) + 0.02) ** 2, 5e-3)
    exposure = np.exp(random.uniform(np.log(0.07), np.log(0.7)) + random.normal(0, 0.15, 3)) / typical
    return Look(top, left, *random.integers(2, size=3).tolist(), mix.astype(np.float32), exposure.astype(np.float32))


@functools.cache
def liveliness(reference: Path) -> float:
    """How often to draw a view, by the detail in its hints: a flat one teaches little."""
    hints = targets.stored(reference)[0, :, :, ::5, 5:11].mean(2, np.float32)
    return float(np.sqrt(np.abs(np.diff(hints, axis=0)).mean() + np.abs(np.diff(hints, axis=1)).mean()) + 0.03)


def averaged(
    random: Generator, fields: dict[str, np.ndarray], target: np.ndarray, noise: float
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """What an ordinary image holds of the same samples, with that part of their `noise`, and its target.

    Its pixel filter is the box; or a wider one that was sampled, so that the noise stays white; or one that spread it.
    """
    # The rows are in the view's order, and their positions are turned.
    pixel = fields["xy"][:: len(fields["xy"]) // PATCH**2].astype(int) @ (1, PATCH)
    rows = {
        name: values.reshape(PATCH**2, -1)[np.argsort(pixel)].reshape(PATCH, PATCH, len(values) // PATCH**2, -1)
        for name, values in fields.items()
        if name not in ("xy", "id")
    }
    count, kind = rows["rgb"].shape[2], random.choice(["box", "sampled", "spread"], p=[0.4, 0.27, 0.33])
    side = {"box": 0, "sampled": random.uniform(0.03, 0.09), "spread": random.uniform(0.08, 0.26)}[kind]
    taps = np.array([side, 1 - 2 * side, side])

    def filtered(values: np.ndarray, axes: tuple[int, int]) -> np.ndarray:
        for axis in axes if side else ():
            values = ndimage.correlate1d(values, taps, axis, mode="nearest")
        return values

    if kind == "sampled":
        y, x, k = np.indices((PATCH, PATCH, count))
        y, x = ((at + random.choice([-1, 0, 1], at.shape, p=taps)).clip(0, PATCH - 1) for at in (y, x))
        rows = {
            name: values.reshape(PATCH**2 * count, -1).take((y * PATCH + x) * count + k, 0)
            for name, values in rows.items()
        }
    means = {name: torch.from_numpy(values).mean(2).numpy() for name, values in rows.items()}
    if kind == "spread":
        spread = ("rgb", "albedo", "normal") if random.random() < 0.75 else ("rgb",)
        means |= {name: filtered(means[name], (0, 1)) for name in spread if name in means}
    elif count > 1 and random.random() < 0.25:
        means["variance"] = (torch.from_numpy(rows["rgb"]).mean(-1).var(2) / count).numpy() * noise**2
    means["xy"] = np.indices((PATCH, PATCH))[::-1].transpose(1, 2, 0) + 0.5
    target = filtered(target.reshape(PATCH, 2, PATCH, 2, *target.shape[2:]), (0, 2)).reshape(target.shape)
    exact = target[:, :, 0].reshape(PATCH, 2, PATCH, 2, 3).mean((1, 3))
    means["rgb"] = means["rgb"] + (1 - noise) * (exact - means["rgb"])
    return {name: values.reshape(PATCH**2, -1) for name, values in means.items()}, target


class Examples:
    def __init__(self, folder: Path, seed: int, model: Model, drafted_share: float) -> None:
        self.random, self.folder, self.drafted_share = np.random.default_rng(seed), folder, drafted_share
        self.model = model  # Makes the drafts, and cleans the references.
        self.recent: list[Example] = []
        self.find_views()

    def find_views(self) -> None:
        """More may be rendered while the model is fitted."""
        names = sorted(path.name.split(".")[0] for path in self.folder.glob("*.rows.npy"))
        self.views = {
            kind: {
                name: 1.0 if kind == "drawing" else liveliness(self.folder / f"{name}.reference.npy")
                for name in names
                if name.startswith(kind)
            }
            for kind in VIEW_SHARES
        }

    def batch(self, count: int) -> list[torch.Tensor]:
        """The network's input, the target, the samples, and the fields of a `Colour`. Each is scored in one colour.

        Half are new. The others return from the last few hundred, most often in another colour.
        """
        examples = [self.example() for _ in range(count // 2 if len(self.recent) > REMEMBERED else count)]
        self.recent += examples
        examples += [self.recent.pop(self.random.integers(REMEMBERED)) for _ in range(count - len(examples))]
        colours = self.random.integers(3, size=count)
        arrays = [
            (planes, target[:, colour], samples, *colour_of(statistics, features, colour))
            for (statistics, features, planes, target, samples), colour in zip(examples, colours, strict=True)
        ]
        return [torch.from_numpy(np.array(parts, np.float32, order="C")) for parts in zip(*arrays, strict=True)]

    def pick(self, shares: dict[_Choice, float]) -> _Choice:
        odds = np.array(list(shares.values()))
        return list(shares)[self.random.choice(len(shares), p=odds / odds.sum())]

    def example(self) -> Example:
        random = self.random
        kinds = {kind: share for kind, share in VIEW_SHARES.items() if self.views[kind]}
        name = self.pick(self.views[self.pick(kinds)])
        top, left = random.integers(VIEW_SIDE - PATCH + 1, size=2).tolist()
        target = targets.of_view(self.folder, name, self.model)[
            2 * top : 2 * (top + PATCH), 2 * left : 2 * (left + PATCH)
        ]
        look, kind = random_look(random, top, left, target[:, :, 0]), self.pick(INPUT_SHARES)
        fields = self.fields(targets.stored(self.folder / f"{name}.rows.npy").view(np.uint16), look, kind)
        target = (target.reshape(-1, 3) @ (look.mix * look.exposure)).reshape(target.shape)
        target = target[:: 1 - 2 * look.flip_y, :: 1 - 2 * look.flip_x].swapaxes(0, look.swap)
        if random.random() < PAINTED_SHARE:
            target = target * paint(random, fields, np.ones_like(target[:, :, 0]))[:, :, None]
        noise = min(np.exp(random.uniform(*np.log(CONVERGED_NOISE))), 1) if kind == "converged" else 1
        samples = len(fields["xy"]) / (PATCH * noise) ** 2
        if kind in ORDINARY:
            fields, target = averaged(random, fields, target, noise)
        statistics = targets.statistics_of(fields, PATCH)
        is_drafted = random.random() < self.drafted_share
        features = targets.features_of(statistics, targets.draft_of(statistics, self.model) if is_drafted else None)
        network_input = np.zeros(
            (PATCH, PATCH, (FEATURE_WITH_DRAFT if self.drafted_share else FEATURE).planes), np.float32
        )
        network_input[..., : features.planes.shape[1]] = features.planes.swapaxes(1, 2)
        return Example(statistics, features, network_input, target.transpose(2, 3, 0, 1), samples)

    def fields(self, rows: np.ndarray, look: Look, kind: str) -> dict[str, np.ndarray]:
        random = self.random
        chosen = np.arange(rows.shape[2]) if kind == "converged" else choose_samples(random, rows.shape[2])
        counts = uneven(random, len(chosen)) if kind == "uneven" and len(chosen) > 1 else len(chosen)
        fields = gather(rows, chosen, look, counts)
        if kind != "converged" and random.random() < THINNED_SHARE:
            thin(random, fields["rgb"], len(chosen))
        elif kind != "converged" and random.random() < CAUSTIC_SHARES[len(chosen) >= MANY_SAMPLES]:
            make_caustic(random, fields["xy"], fields["rgb"], len(chosen))
        if random.random() < 0.05:
            # A spectral renderer's few wavelengths tint the radiance and the albedo of a sample alike.
            tint = random.standard_normal((len(fields["xy"]), 2), np.float32) @ np.float32(
                [[0.14, 0.04, 0], [-0.05, 0, 0.55]]
            )
            fields["rgb"] *= 1 + tint
            fields["albedo"] *= 1 + tint
        if len(chosen) > 1 and random.random() < FIREFLY_SHARE:
            # The target leaves these out, and what lies beside them must be cleaned all the same.
            rare = random.integers(len(fields["rgb"]), size=random.integers(1, 5))
            fields["rgb"][rare] *= np.exp(random.uniform(np.log(100), np.log(3e4), (len(rare), 1)))
        hints = self.pick(HINT_SHARES)
        if kind in ORDINARY and "depth" in hints and random.random() < 0.6:
            hints = ("albedo", "normal")
        fields = {name: fields[name] for name in ("xy", "rgb", *hints)}
        spare = np.setdiff1d(np.arange(STARTS[2], STARTS[4]), chosen)[: random.choice([16, 32])]
        if hints and len(spare) and kind not in ORDINARY and random.random() < (0.6 if kind == "uneven" else 0.06):
            rays = gather(rows, spare, look, len(spare))
            fields |= {f"hint_{name}": rays[name] for name in ("xy", *hints)}
        return fields
