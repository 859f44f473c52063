"""The engine's carrier and solves for one colour channel, in PyTorch, so that gradients reach the model.

Arrays are (batch, channels, height, width). cpp_ext/image has the same stages under the same names.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from polarfilter._base import native
from polarfilter._samples import layout
from polarfilter._samples.layout import CELL_GATE, FEATURE, SHADING_GATE, STATISTIC, SURFACE_LOGIT

from .targets import FRAME_PATCH, Features, Statistics

NEIGHBOURS = [(y, x) for y in range(5) for x in range(5)]
DIAGONALS = [(1, 1), (1, 3), (3, 1), (3, 3)]
TINY = 1e-6
CELL_TRUST, POSITION_TRUST, CORRECTION_SHARE = (
    CELL_GATE["cell_trust"],
    CELL_GATE.at("position_trust"),
    CELL_GATE.at("correction_share"),
)
ALBEDO_SHARE, SAMPLE_WEIGHT = SHADING_GATE["albedo_share"], SHADING_GATE["sample_weight"]
POOL_SHARE, DETAIL = SURFACE_LOGIT["pool_share"], SURFACE_LOGIT["detail"]


class Colour(NamedTuple):
    """What the solves read, for one colour."""

    rgb: Tensor
    albedo: Tensor
    hint_albedo: Tensor
    cell_rgb: Tensor
    cell_albedo: Tensor
    hint_cell_albedo: Tensor
    cell_count: Tensor
    cell_offset: Tensor
    pooled_rgb: Tensor
    pooled_albedo: Tensor
    unrest: Tensor


class Gather(torch.autograd.Function):
    """The sum over taps of weight times shifted values, which are zero beyond the border."""

    @staticmethod
    def forward(context: Any, values: Tensor, weights: Tensor, taps: list[tuple[int, int]]) -> Tensor:
        height, width = values.shape[2:]
        padded, total = functional.pad(values, (2, 2, 2, 2)), torch.zeros_like(values)
        for weight, (y, x) in zip(weights.split(1, 1), taps, strict=True):
            total.addcmul_(weight, padded[..., y : y + height, x : x + width])
        context.save_for_backward(padded, weights)
        context.taps = taps
        return total

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        (padded, weights), taps = context.saved_tensors, context.taps
        height, width = gradient.shape[2:]
        of_values, of_weights = torch.zeros_like(padded), []
        for weight, (y, x) in zip(weights.split(1, 1), taps, strict=True):
            of_values[..., y : y + height, x : x + width].addcmul_(weight, gradient)
            of_weights.append((gradient * padded[..., y : y + height, x : x + width]).sum(1))
        return of_values[..., 2:-2, 2:-2], torch.stack(of_weights, 1), None


@torch.library.custom_op("polarfilter::apply_frame", mutates_args=())
def _apply_frame(signal: Tensor, gains: Tensor) -> list[Tensor]:
    """The C++ operator on one patch for each signal, then each level's coefficients on those patches."""
    kernels, (count, _, side, _) = native.load("engine").image, signal.shape
    margin = (FRAME_PATCH - side) // 2
    out, *levels = _empty_results(signal, gains)
    planes, gains = signal.contiguous().numpy().reshape(count, side, 1, side), gains.transpose(1, 2).contiguous()
    for i in range(count):
        record = [level[i].numpy() for level in levels]
        out.numpy()[i, 0] = kernels.weight_atoms(planes[i], gains[i].numpy(), margin, 1, record)[:, 0]
    return [out, *levels]


def _empty_results(signal: Tensor, gains: Tensor) -> list[Tensor]:
    sides = (FRAME_PATCH, FRAME_PATCH // 2)[-gains.shape[1] // layout.BANDS :]
    return [signal.new_empty(signal.shape), *(signal.new_empty((len(signal), layout.BANDS + 1, n, n)) for n in sides)]


_apply_frame.register_fake(_empty_results)


def _products(first: Tensor, second: Tensor, signal_side: int) -> Tensor:
    """Of two sets of one level's coefficients, summed over the atoms that share a gain."""
    side = signal_side * first.shape[2] // FRAME_PATCH
    inner = slice((first.shape[2] - side) // 2, (first.shape[2] + side) // 2)
    product = first[:, : layout.BANDS, inner, inner] * second[:, : layout.BANDS, inner, inner]
    if side < signal_side:
        return product
    rows = product[:, :, ::2] + product[:, :, 1::2]
    return rows[..., ::2] + rows[..., 1::2]


class WeightAtoms(torch.autograd.Function):
    """Self-adjoint in the signal. A gain's gradient is the product of its atom's two coefficients."""

    @staticmethod
    def forward(context: Any, signal: Tensor, gains: Tensor) -> Tensor:
        out, *levels = _apply_frame(signal.detach(), gains.detach())
        context.save_for_backward(gains, *levels)
        return out

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        gains, *of_signal = context.saved_tensors
        out, *of_gradient = _apply_frame(gradient, gains.detach())
        return out, torch.cat(
            [_products(*pair, gradient.shape[2]) for pair in zip(of_signal, of_gradient, strict=True)], 1
        )


def doubled(values: Tensor) -> Tensor:
    return functional.interpolate(values, scale_factor=2)


def blur(values: Tensor) -> Tensor:
    values = functional.pad(values, (1, 1, 1, 1), "replicate")
    return functional.avg_pool2d(functional.avg_pool2d(values, 2, 1), 2, 1)


def carrier(cells: list[Tensor], count: Tensor, logits: list[Tensor]) -> Tensor:
    """Weighted means around each pixel, from cell means and counts."""
    taps, confidence = zip(*((level[:, : layout.TAPS], level[:, layout.TAPS :]) for level in logits), strict=True)
    weight = count * confidence[0].clamp(-10, 3).exp()
    sums = [torch.stack([*((weight * values).sum(1) for values in cells), weight.sum(1)], 1)]
    for level in confidence[1:]:
        sums.append(4 * functional.avg_pool2d(sums[-1], 2) * level.clamp(-3, 3).exp())
    coarser = None
    for level_sums, level_taps in zip(sums[::-1], taps[::-1], strict=True):
        near, far = level_taps.clamp(-12, 12).exp().split([layout.NEIGHBOURS, layout.COARSER_NEIGHBOURS], 1)
        total = Gather.apply(level_sums, near, NEIGHBOURS)
        if coarser is not None:
            total = total + Gather.apply(doubled(coarser), far, DIAGONALS)
        means = total / total[:, -1:]
        coarser = means * level_sums[:, -1:]
    return means[:, :-1]


def modulation(albedo: Tensor, mean_albedo: Tensor, share: Tensor) -> Tensor:
    ratio = (albedo.clamp(min=0) + 0.004) / (mean_albedo.clamp(min=0) + 0.004)
    return 1 + share * (ratio.clamp(max=32) - 1)


def solve_shading(shading: Tensor, observed: Tensor, weight: Tensor, gains: Tensor, steps: int) -> Tensor:
    size = shading.detach().abs()
    scale = size + 0.1 * blur(size) + TINY
    residual = (observed - shading) / scale
    weight = weight * (8 / residual.detach().abs().clamp(min=8))
    detail = WeightAtoms.apply(weight * residual, gains)
    for _ in range(steps - 1):
        detail = WeightAtoms.apply(torch.lerp(detail, residual, weight), gains)
    return shading + scale * detail


def solve_cells(cells: Tensor, offset: Tensor, gates: Tensor, gains: Tensor) -> Tensor:
    pixels, observed = cells.mean(1, keepdim=True), functional.pixel_shuffle(cells, 2)
    base = functional.interpolate(blur(pixels), scale_factor=2, mode="bilinear")
    scale = functional.interpolate(blur(pixels.detach().abs()), scale_factor=2, mode="bilinear") + TINY
    shift_x, shift_y = functional.pixel_shuffle(offset * gates[:, POSITION_TRUST, None], 2).split(1, 1)
    p = functional.pad(observed, (1, 1, 1, 1), "replicate")
    moved = shift_x * (p[..., 1:-1, 2:] - p[..., 1:-1, :-2]) + shift_y * (p[..., 2:, 1:-1] - p[..., :-2, 1:-1])
    image = base + scale * WeightAtoms.apply((observed - base - moved) / scale, gains)
    return torch.lerp(observed, image, doubled(gates[:, CORRECTION_SHARE, None]))


def reconstruct(given: Colour, heads: dict[str, Tensor]) -> tuple[Tensor, Tensor | None]:
    """The pixels before the sub-pixel solve, and the cells after it."""
    sub_pixel, logits = "cell_gains" in heads, [heads[f"carrier{level}"] for level in range(4)]
    factors = heads["surface_logits"][:, DETAIL].clamp(-3, 3).exp()
    shading, mean_albedo, mean_factor = carrier(
        [given.cell_rgb, given.cell_albedo, factors], given.cell_count, logits
    ).split(1, 1)
    shares = (heads["surface_logits"][:, POOL_SHARE].clamp(-12, 12).exp() - 0.005).clamp(min=0)
    carried = 1 / (1 + shares.sum(1, keepdim=True))
    shading = carried * (shading + (shares * given.pooled_rgb).sum(1, keepdim=True))
    mean_albedo = carried * (mean_albedo + (shares * given.pooled_albedo).sum(1, keepdim=True))
    own_factor = factors.mean(1, keepdim=True)
    detail = 1 + given.unrest * (factors / (own_factor + carried * (mean_factor - own_factor)) - 1)
    pixel_detail, gates = detail.mean(1, keepdim=True), heads["shading_gates"]

    def modulated(albedo: Tensor) -> Tensor:
        return modulation(albedo, mean_albedo, gates[:, ALBEDO_SHARE])

    observed = given.rgb / (pixel_detail * modulated(given.albedo))
    shading = solve_shading(shading, observed, gates[:, SAMPLE_WEIGHT], heads["shading_gains"], 2 if sub_pixel else 1)
    pixels = shading * pixel_detail * modulated(given.hint_albedo)
    if not sub_pixel:
        return pixels, None
    lit, cell_gates = shading * detail, heads["cell_gates"]
    residual = given.cell_rgb - lit * modulated(given.cell_albedo)
    denoised = lit * modulated(given.hint_cell_albedo) + cell_gates[:, CELL_TRUST] * residual
    return pixels, solve_cells(denoised, given.cell_offset, cell_gates, heads["cell_gains"])


def colour_of(statistics: Statistics, features: Features, colour: int) -> list[np.ndarray]:
    """The fields of `Colour`, each (channels, height, width)."""

    def part(planes: np.ndarray, name: str) -> np.ndarray:
        return np.split(planes[:, STATISTIC[name]], 3, 1)[colour]

    own, hints, pool = statistics.own, statistics.hints, features.pools.shape[1] // layout.POOLS
    planes = [part(own, "rgb"), part(own, "albedo"), part(hints, "albedo")]
    planes += [part(own, "cell_rgb"), part(own, "cell_albedo"), part(hints, "cell_albedo")]
    planes += [own[:, STATISTIC["cell_count"]], hints[:, STATISTIC["cell_offset"]]]
    planes += [
        features.pools[:, colour::pool],
        features.pools[:, 3 + colour :: pool],
        features.planes[:, FEATURE["unrest"]],
    ]
    return [values.swapaxes(0, 1) for values in planes]
