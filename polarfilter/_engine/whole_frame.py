"""The steps that need the whole frame, which they hold as one Piece and change in place."""

from .._base import native
from .evaluate import evaluate
from .piece import Piece


def fill_large_holes(whole: Piece, threads: int) -> None:
    native.load("engine").fill_large_holes(whole, threads)


def restore_mean(whole: Piece, threads: int) -> None:
    native.load("engine").restore_mean(whole, threads)


def filter_pixels(whole: Piece, size: tuple[int, int], pixel_filter: str, stretch: float, threads: int) -> None:
    if whole.error.shape[::-1] != size:
        whole.error = evaluate(whole.error[..., None], size, "box")[..., 0]
    if pixel_filter == "box" and whole.colours.shape[1::-1] == size:
        return
    whole.colours = evaluate(whole.colours, size, pixel_filter, stretch)
    native.load("engine").clip_negatives(whole.colours, whole.never_negative, threads)
    if whole.alpha is not None:
        whole.alpha = evaluate(whole.alpha[..., None], size, pixel_filter, stretch)[..., 0].clip(0, 1)
