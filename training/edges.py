"""Fits the judge of the edge solve to the models that are installed, in two minutes. Run it after each new model.

python -m training.edges data/train
python -m training.edges data/test --measure
"""

import argparse
import collections
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from polarfilter import Samples
from polarfilter._base import native
from polarfilter._engine import edges, model, tile, tiling
from polarfilter._engine.evaluate import evaluate
from polarfilter._engine.grids import Grids
from polarfilter._engine.piece import Piece
from polarfilter._samples.sums import Sums
from polarfilter.wavelets._group import curvelet_table

from .examples import thin
from .views import CELL_SIDE, PASSES, VIEW_SIDE, pixels_of

HIDDEN, PROMISE_HIDDEN, PROMISE_STEPS = 24, 8, 500
SIDE = 40  # Of the part of a view that makes an example.
PIXELS_PER_EXAMPLE, CORNERS = 400, 300
BATCH = 12
# No one view may pull harder than this.
LARGEST_SLOPE = 3
# A loss counts this many times as much as a gain: the solve must do no harm.
CAUTION = 4
# The price, in dB, of a patch for every pixel. It sets how many corners are fitted, and so the time.
PATCH_PRICE = 0.6
# Gains past a few dB count for less, or clean drawings would outvote the rooms.
DIMINISHING = 1.5
# Samples a pixel, and cells to its side. Where a finer working grid would be used, no more cells are needed.
CASES = ((1, 2), (1, 4), (4, 1), (4, 2), (4, 4), (8, 1), (8, 2), (16, 1), (16, 1), (16, 2), (32, 1), (64, 1))
# Of the drawings and of the rendered views, those that are made free of noise.
CLEAN_SHARES = (0.5, 0.15)
# Sparse light has two clean colours, and where chance puts some of its samples together they look like a small lamp.
THINNED_SHARE = 0.12
# Patches two bins apart do not overlap.
PARITIES = ((0, 0), (0, 1), (1, 0), (1, 1))
_CERTAIN = 1e9
LARGEST_LOG_ODDS = 9  # As in judge.cpp.
# The edge solve's curvelets: their orientations, and the cells from its centre at which one has faded out.
CURVELETS = (8, 4)

Weights = dict[str, torch.Tensor]


class Example(NamedTuple):
    """Some output pixels, each of which is the mean of its cells, each of which four patches cover."""

    model: torch.Tensor  # (pixels, cells, 3).
    painted: torch.Tensor  # (pixels, cells, 4, 3).
    tents: torch.Tensor  # (pixels, cells, 4, 2): the factors of the odds on the curves, and of those far from them.
    patch: torch.Tensor  # (pixels, cells, 4).
    truth: torch.Tensor  # (pixels, 3), as displayed.
    weight: torch.Tensor  # (pixels,): how many each stands for, over the model's whole error.
    inputs: torch.Tensor  # For each patch.
    survey: torch.Tensor
    some_corners: torch.Tensor  # Survey inputs of a fair sample of all the corners.
    corners_per_pixel: float
    label: str


def displayed(linear: torch.Tensor) -> torch.Tensor:
    x = linear.clamp(min=0) / (1 + linear.clamp(min=0))
    return torch.where(x <= 0.0031308, 12.92 * x, 1.055 * (x + 1e-9) ** (1 / 2.4) - 0.055)


def without_noise(rows: np.ndarray, references: np.ndarray, random: Generator) -> None:
    """Makes the radiance a linear function of the hints, as in a render of flat or directly lit colours."""
    mix = random.uniform(0, 1, (6, 3)) * np.repeat([0.2, random.choice([0, 0.1])], 3)[:, None]
    mix[:3] += np.eye(3)[random.permutation(3)]
    exposure = np.exp(random.uniform(-1.5, 0.5))
    for table in (rows, references):
        table[..., 2:5] = exposure * (table[..., 5:11] @ mix + mix[3:].sum(0) + 0.01)


def samples_of(rows: np.ndarray, spp: int, random: Generator, hinted: float, thinned: bool) -> Samples:
    """A stratified pass where there is one, or as often a random draw from all the passes."""
    if spp in PASSES and rows.shape[2] >= sum(PASSES[: PASSES.index(spp) + 1]) and random.random() < 0.65:
        rows = rows[:, :, sum(PASSES[: PASSES.index(spp)]) :][:, :, :spp]
    else:
        rows = np.take_along_axis(rows, random.random(rows.shape[:3]).argsort(2)[..., :spp, None], 2)
    corners = np.indices((SIDE, SIDE))[::-1].transpose(1, 2, 0)[:, :, None]
    table = rows.reshape(-1, rows.shape[-1])
    if thinned:
        thin(random, table[:, 2:5], spp)
    hints = {"albedo": table[:, 5:8], "normal": table[:, 8:11], "depth": table[:, 11], "id": table[:, 12]}
    known = [list(hints), ["albedo", "normal"], []][random.choice(3, p=(0.8 * hinted, 0.2 * hinted, 1 - hinted))]
    xy = (corners + rows[..., :2].clip(0, 0.9995)).reshape(-1, 2)
    return Samples(xy=xy, rgb=table[:, 2:5], size=(SIDE,) * 2, **{name: hints[name] for name in known})


def layers_of(corner: tuple[float, ...], patches: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each cell and parity: the patch's colour, its two tents, and its number. The engine's own painter tells.

    `corner` has the left, the top and the side of the model's first cell, in bins.
    """
    kernels, placement = native.load("engine").edges, (*corner[:2], corner[2] * 2 * SIDE / len(image))
    colours, tents, numbers = [], [], []

    def paint(some: np.ndarray, odds: tuple[float, float], start: np.ndarray) -> np.ndarray:
        some[:, 2:4], out = odds, start.copy()
        kernels.paint_pilot(some, out, placement, 1)
        return out

    y, x = (np.indices(image.shape[:2]) + 0.5) * placement[2] + np.reshape(placement[1::-1], (2, 1, 1))
    number_at = np.zeros((int(y.max()) + 6, int(x.max()) + 6), np.int64)
    number_at[patches[:, 1].astype(int), patches[:, 0].astype(int)] = np.arange(len(patches))
    for odd_x, odd_y in PARITIES:
        some = patches[(patches[:, :2] % 2 == (odd_x, odd_y)).all(1)]
        colours.append(paint(some, (_CERTAIN, _CERTAIN), image))
        some[:, kernels.PATCH_HEADER :] = 0
        tents.append(np.dstack([1 / paint(some, odds, np.ones_like(image))[..., 0] - 1 for odds in ((1, 0), (0, 1))]))
        numbers.append(
            number_at[tuple((2 * np.rint((z - odd) / 2) + odd).astype(int) for z, odd in ((y, odd_y), (x, odd_x)))]
        )
    return tuple(np.stack(part, 2) for part in (colours, tents, numbers))


def example(path: Path, spp: int, cells: int, clean: bool, random: Generator) -> Example | None:
    down, across = (slice(first, first + SIDE) for first in random.integers(VIEW_SIDE - SIDE + 1, size=2))
    rows = np.load(path, "r")[down, across].astype(np.float32)
    references = np.load(str(path).replace(".rows.", ".reference."), "r")[:, down, across].astype(np.float32)
    if rows.shape[2] < spp:
        return None
    if clean:
        without_noise(rows, references, random)
    sums = Sums((SIDE,) * 2, 1, keep=np.inf, borrow=True)
    thinned = random.random() < THINNED_SHARE
    sums.add(samples_of(rows, spp, random, 0.3 if clean or thinned else 0.75, thinned))
    recipe, (part,) = tile.recipe_for("high" if cells == 1 else "balanced"), tiling.plan(sums.size)
    grids = Grids(1, cells, spp, True)
    scene = tile.solve_for_edges(sums, part, recipe, grids, Piece.empty(part.core, 1, sums.tally), 1)
    patches, survey, inputs, corner = native.load("engine").unjudged_patches(scene, edges.rules_for(grids))
    fitted = patches[:, 5] > 0  # Its number of sides.
    if not fitted.any():
        return None
    image = scene.cells if cells <= 2 else np.ascontiguousarray(evaluate(scene.cells, (cells * SIDE,) * 2, "box"))
    side = len(image) // (cells * SIDE)

    def by_pixel(array: np.ndarray) -> torch.Tensor:
        blocks = array.reshape(cells * SIDE, side, -1, side, *array.shape[2:]).swapaxes(1, 2)
        return torch.tensor(blocks.reshape(-1, side * side, *array.shape[2:]))

    start, painted, tents, numbers = map(by_pixel, (image, *layers_of(corner, patches[fitted], image)))
    fine = references[..., 2:5].mean(0).reshape(SIDE, SIDE, CELL_SIDE, CELL_SIDE, 3).swapaxes(1, 2)
    truth = pixels_of(fine.reshape(CELL_SIDE * SIDE, -1, 3), CELL_SIDE // cells)
    truth = displayed(torch.tensor(truth)).reshape(-1, 3)
    error = (displayed(start.mean(1)) - truth).square().sum(1)
    at_stake = (displayed(painted.mean(1)) - displayed(start.mean(1))[:, None]).square().sum(2).amax(1).sqrt()
    chance = (PIXELS_PER_EXAMPLE * at_stake / (at_stake.sum() + 1e-12)).clamp(max=1)
    chosen = torch.tensor(random.random(len(chance))) < chance
    used, patch = numbers[chosen].unique(return_inverse=True)
    return Example(
        *(start[chosen], painted[chosen], tents[chosen], patch, truth[chosen]),
        weight=1 / (chance[chosen] * (error.sum() + 1e-6)),
        inputs=torch.tensor(inputs[fitted])[used],
        survey=torch.tensor(survey[fitted])[used],
        some_corners=torch.tensor(survey[random.integers(len(survey), size=CORNERS)]),
        corners_per_pixel=len(survey) / SIDE**2,
        label=f"{'thin' if thinned else 'flat' if clean else path.name[:4]} {spp:2} samples, {cells} cells",
    )


def examples(folder: Path, count: int) -> Iterator[Example]:
    random, paths = np.random.default_rng(0), sorted(folder.glob("*.rows.npy"))
    if not paths:
        raise SystemExit(f"{folder} has no views; python -m training.render makes them")
    # Drawings are cheap, and so are many. Rendered views get as many examples.
    kinds = [[path for path in paths if path.name.startswith("drawing") == drawn] or paths for drawn in (True, False)]
    while count:
        path, case = random.choice(kinds[count % 2]), CASES[random.integers(len(CASES))]
        if found := example(path, *case, random.random() < CLEAN_SHARES[count % 2], random):
            count -= 1
            yield found


def new_network(name: str, inputs: int, hidden: int, offset: list[float]) -> Weights:
    arrays = {
        "hidden": torch.randn(hidden, inputs) / 5,
        "bias": torch.zeros(hidden),
        "output": torch.randn(len(offset), hidden) / 10,
        "offset": torch.tensor(offset),
    }
    return {f"{name}.{part}": array.requires_grad_() for part, array in arrays.items()}


def network(weights: Weights, name: str, inputs: torch.Tensor) -> torch.Tensor:
    """From (N, inputs) to (outputs, N)."""
    hidden = (inputs @ weights[f"{name}.hidden"].T + weights[f"{name}.bias"]).relu()
    return (hidden @ weights[f"{name}.output"].T + weights[f"{name}.offset"]).T


def gain(weights: Weights, case: Example, promise: torch.Tensor) -> torch.Tensor:
    """In dB."""
    near, far = network(weights, "odds", case.inputs)
    log_odds = torch.stack([near, near - torch.nn.functional.softplus(far)], 1).clamp(max=LARGEST_LOG_ODDS)
    share = ((log_odds.exp() * promise[:, None])[case.patch] * case.tents).sum(-1, keepdim=True)
    blended = (case.model + (share * case.painted).sum(2)) / (1 + share.sum(2))
    ours, theirs = ((displayed(cells.mean(1)) - case.truth).square().sum(1) for cells in (blended, case.model))
    return -10 * torch.log10((1 + (case.weight * (ours - theirs)).sum()).clamp(min=0.03))


def worth(decibels: torch.Tensor) -> torch.Tensor:
    return DIMINISHING * torch.log1p(decibels.clamp(min=0) / DIMINISHING) + decibels.clamp(max=0)


def fit_odds(cases: list[Example], steps: int) -> Weights:
    torch.manual_seed(0)
    weights = new_network("odds", cases[0].inputs.shape[1], HIDDEN, [-2.0, 0.0])
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=0.02)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = 0.02 * (1 - step / steps)
        total = [torch.zeros_like(array) for array in weights.values()]
        for index in torch.randint(len(cases), (BATCH,)):
            # Caution from the start would drive all odds to 0, where they have no gradient.
            caution = 1 + (CAUTION - 1) * min(2 * step / steps, 1)
            loss = -worth(gain(weights, cases[index], torch.ones(len(cases[index].inputs))))
            slopes = torch.autograd.grad(loss, list(weights.values()))
            size = torch.cat([slope.ravel() for slope in slopes]).norm().clamp(min=LARGEST_SLOPE) / LARGEST_SLOPE
            total = [
                so_far + slope / size * (caution if loss > 0 else 1)
                for so_far, slope in zip(total, slopes, strict=True)
            ]
        for array, slope in zip(weights.values(), total, strict=True):
            array.grad = slope
        optimiser.step()
    return {name: array.detach() for name, array in weights.items()}


def fit_promise(weights: Weights, cases: list[Example]) -> Weights:
    """A rule for the patches that earn their price. Each is credited with its share of its view's gain."""
    credits = []
    for case in cases:
        level = torch.ones(len(case.inputs))
        # The slope is summed on the way from no patch to all, since that at the end misses those that others cover.
        levels = [(level * part).requires_grad_() for part in (1e-3, 1e-2, 1e-1, 1)]
        slopes = [part * torch.autograd.grad(worth(gain(weights, case, part)), part)[0] for part in levels]
        credits.append(np.log(10) * sum(slopes).detach())
    credit, survey = torch.cat(credits).clamp(min=0), torch.cat([case.survey for case in cases])
    corners = torch.cat([case.some_corners for case in cases])
    price = torch.cat([torch.full((CORNERS,), PATCH_PRICE * case.corners_per_pixel / CORNERS) for case in cases])
    rule = new_network("promise", survey.shape[1], PROMISE_HIDDEN, [0.0])
    optimiser, softplus = torch.optim.AdamW(rule.values()), torch.nn.functional.softplus
    for step in range(PROMISE_STEPS):
        optimiser.param_groups[0]["lr"] = 0.05 * (1 - step / PROMISE_STEPS)
        optimiser.zero_grad()
        # A weighted logistic regression, whose rule is 0 where the credit to expect meets the price.
        earning, paying = torch.multinomial(credit, 4000, True), torch.multinomial(price, 4000, True)
        missed = credit.sum() * softplus(-network(rule, "promise", survey[earning])).mean()
        (missed + price.sum() * softplus(network(rule, "promise", corners[paying])).mean()).backward()
        optimiser.step()
    return {name: array.detach() for name, array in rule.items()}


def fit(cases: list[Example], steps: int) -> Weights:
    weights = fit_odds(cases, steps)
    return weights | fit_promise(weights, cases)


def report(weights: Weights, cases: list[Example]) -> None:
    groups = collections.defaultdict(list)
    for case in cases:
        fitted = case.corners_per_pixel * (network(weights, "promise", case.some_corners) > 0).float().mean()
        groups[case.label].append(
            [gain(weights, case, network(weights, "promise", case.survey)[0].clamp(0, 1)), fitted]
        )
    print(f"{'':26} views  mean dB  worst dB  patches a pixel")
    for label, rows in sorted(groups.items()):
        gains, patches = np.transpose(rows)
        print(f"{label:26}{len(rows):6}{gains.mean():9.2f}{gains.min():10.2f}{patches.mean():17.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--examples", type=int, default=1000)
    parser.add_argument("--steps", type=int, default=1500)
    parser.add_argument("--measure", action="store_true", help="report on the installed judge, and fit nothing")
    args = parser.parse_args()
    torch.set_num_threads(1)
    cases = list(examples(args.folder, args.examples))
    if not args.measure:
        arrays = {name: array.numpy() for name, array in fit(cases, args.steps).items()}
        np.savez(model.EDGES_PATH, version=model.EDGES_VERSION, table=curvelet_table(*CURVELETS), **arrays)
    report({name: torch.tensor(array) for name, array in model.edge_arrays().items()}, cases)


if __name__ == "__main__":
    main()
