"""How wrong an image is: as a viewer sees it, and in the light that it holds."""

import torch
from torch import Tensor
from torch.nn import functional

from .network import Network
from .solver import CORRECTION_SHARE, Colour, blur, reconstruct

# In units of the loss, where 0.23 is one decibel.
PRICE_OF_ATOMS = 0.03
# Displayed error is least for an image darker than the mean. This share of the gradient has the mean as its optimum.
MEAN_SHARE = 0.25
# So has the error of each block's mean, which weighs twice the same relative error in a mid-grey pixel.
BLOCK, BLOCK_WEIGHT = 14, 0.045
ERROR_WEIGHT = 0.02


def display(radiance: Tensor) -> Tensor:
    """Near Reinhard's curve and sRGB, with a slope left for negative values and for lamps."""
    positive = radiance.clamp(min=0)
    return (positive / (1 + positive) + 0.003) ** 0.43 + 0.01 * positive.log1p() + 4 * radiance.clamp(max=0).asinh()


def display_slope(radiance: Tensor) -> Tensor:
    positive = radiance.clamp(min=0)
    return 0.43 * (positive / (1 + positive) + 0.003) ** -0.57 / (1 + positive) ** 2 + 0.01 / (1 + positive)


def squared_error(image: Tensor, target: Tensor) -> Tensor:
    """For each example. Its value is the displayed error, and part of its gradient is that of the linear error."""
    shown, fixed = (display(image) - display(target)).square(), image.detach()
    slope = display_slope(fixed)
    pull = 2 * (slope * (fixed - target)).clamp(-1, 1) * slope * (image - fixed)
    return (shown + MEAN_SHARE * (pull - (shown - shown.detach()))).mean((1, 2, 3))


def block_error(image: Tensor, raw_target: Tensor) -> Tensor:
    have, want = (functional.avg_pool2d(values, BLOCK) for values in (image, raw_target))
    relative = (have - want) / (have.detach().abs() + 0.03)
    return BLOCK_WEIGHT * 2 * functional.huber_loss(relative, torch.zeros_like(relative), "none", 0.3).mean((1, 2, 3))


def error_misfit(log_error: Tensor, image: Tensor, target: Tensor) -> Tensor:
    """Least where exp(log_error) is the root mean square of the error beside the brightness around."""
    ratio = ((image - target) / (blur(image.abs()) + 1e-3)).square().clamp(1e-5, 4) * (
        -2 * log_error.clamp(-7, 2)
    ).exp()
    return (torch.where(ratio < 30, ratio, 30 * (1 + (ratio.clamp(min=30) / 30).log())) / 2 + log_error).mean()


def share_kept(gains: Tensor) -> Tensor:
    """A smooth count of the atoms that are kept."""
    return (gains / (gains + 0.5)).mean()


def loss_of(network: Network, batch: list[Tensor]) -> Tensor:
    """Like PSNR, the logarithm weighs examples alike whatever their noise. A floor holds back the easiest."""
    features, targets, samples, *planes = batch
    given, heads = Colour(*planes), network(features.permute(0, 3, 1, 2))
    pixels, cells = reconstruct(given, heads)
    target, raw_target = functional.avg_pool2d(targets, 2).split(1, 1)
    floor = 5e-5 * samples**-0.75
    image = pixels if cells is None else functional.avg_pool2d(cells, 2)
    loss = (squared_error(image, target) + block_error(image, raw_target) + floor).log().mean()
    if cells is not None:
        loss = 0.9 * loss + 0.03 * (squared_error(pixels, target) + floor).log().mean()
        loss = loss + 0.07 * (squared_error(cells, targets[:, :1]) + 4 * floor).log().mean()
        # Declining the solve must cost as much as keeping every atom, or it would be the cheap way to drop them.
        declined = 1 - heads["cell_gates"][:, CORRECTION_SHARE].mean()
        loss = loss + PRICE_OF_ATOMS * (share_kept(heads["cell_gains"]) + declined)
    loss = loss + ERROR_WEIGHT * error_misfit(heads["log_error"], image.detach(), target)
    return loss + PRICE_OF_ATOMS / 16 * share_kept(heads["shading_gains"])
