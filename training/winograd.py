"""The network's 3x3 layers for fitting, in C++. On a processor they take a third of the time of PyTorch's own."""

import ctypes
import functools
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.utils import cpp_extension

CHANNEL_MULTIPLE = 16
_OF_TAPS = torch.tensor([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_OF_KERNEL = torch.kron(_OF_TAPS, _OF_TAPS)


@functools.cache
def _library() -> ctypes.CDLL:
    source = str(Path(__file__).with_suffix(".cpp"))
    # On AMD processors, GCC would otherwise split the products' multiply-adds in two.
    flags = ["-O3", "-march=native", "-ffast-math", "--param=avoid-fma-max-bits=0"]
    return ctypes.CDLL(cpp_extension.load("polarfilter_winograd", [source], flags, is_python_module=False))


def _call(name: str, tensors: list[Tensor | None], *sizes: int) -> None:
    dense = [None if tensor is None else tensor.contiguous() for tensor in tensors]
    getattr(_library(), name)(*(None if each is None else ctypes.c_void_p(each.data_ptr()) for each in dense), *sizes)


def _empty_result(x: Tensor, taps: Tensor, bias: Tensor | None) -> Tensor:
    return x.new_empty((*x.shape[:3], taps.shape[2]))


def _empty_taps(x: Tensor, gradient: Tensor) -> Tensor:
    return x.new_empty((9, x.shape[3], gradient.shape[3]))


@torch.library.custom_op("polarfilter::convolve", mutates_args=())
def _convolve(x: Tensor, taps: Tensor, bias: Tensor | None) -> Tensor:
    out = _empty_result(x, taps, bias)
    _call("convolve", [x, _OF_KERNEL @ taps.flatten(1), bias, out], len(x), x.shape[1], *taps.shape[1:])
    return out


@torch.library.custom_op("polarfilter::correlate", mutates_args=())
def _correlate(x: Tensor, gradient: Tensor) -> Tensor:
    channels = x.shape[3], gradient.shape[3]
    total = x.new_zeros((len(_OF_KERNEL), *channels))
    _call("correlate", [x, gradient, total], len(x), x.shape[1], *channels)
    return (_OF_KERNEL.T @ total.flatten(1)).unflatten(1, channels)


_convolve.register_fake(_empty_result)
_correlate.register_fake(_empty_taps)


class _Rectified(torch.autograd.Function):
    """Images have their channels last, and `taps` are (9, inputs, outputs)."""

    @staticmethod
    def forward(context: Any, x: Tensor, taps: Tensor, bias: Tensor) -> Tensor:
        out = _convolve(x, taps, bias)
        context.save_for_backward(x, taps, out)
        return out

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        x, taps, out = context.saved_tensors
        gradient = torch.ops.aten.threshold_backward(gradient, out, 0)
        return _convolve(gradient, taps.flip(0).mT, None), _correlate(x, gradient), gradient.sum((0, 1, 2))


def rectified(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """relu(conv2d(x, weight, bias, padding=1)) on square images."""
    return _Rectified.apply(x.permute(0, 2, 3, 1), weight.flatten(2).permute(2, 1, 0), bias).permute(0, 3, 1, 2)
