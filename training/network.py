"""The model in PyTorch. cpp_ext/engine/model.cpp runs the same layers."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from polarfilter._engine.weights import Description, Head, Weights
from polarfilter._samples import layout

from . import winograd
from .solver import doubled

_DISTANCES = np.arange(-2.0, 3.0) ** 2
_TAPS = [*(-(_DISTANCES[:, None] + _DISTANCES) / 2).ravel(), *[-1.5] * layout.COARSER_NEIGHBOURS]
# Each head, and the biases from which it starts.
_HEADS: dict[str, tuple[Head, list[float]]] = {
    **{
        f"carrier{level}": (Head(level=level, gate=False), _TAPS + [0] * (1 if level else layout.CELLS))
        for level in range(4)
    },
    "surface_logits": (Head(level=0, gate=False), [-2.5] * layout.POOLS + [0] * layout.CELLS),
    "log_error": (Head(level=0, gate=False), [-2.3]),
    "shading_gates": (Head(level=0, gate=True), [1, 0]),
    "shading_gains": (Head(level=1, gate=True), [-1] * layout.BANDS),
    "cell_gates": (Head(level=0, gate=True), [-1] * layout.CELLS + [-0.5, 1]),
    "cell_gains": (Head(level=0, gate=True), [0.5] * (layout.GAINS - 1) + [1.8]),
}


# The channels at each level, and its 3x3 layers on the way down and on the way up.
SIZES = {
    "small": ([16, 16, 24, 32], [1, 1, 1, 1], [1, 1, 1, 1]),
    "full": ([32, 48, 64, 80], [1, 1, 2, 2], [1, 1, 1, 1]),
    "large": ([48, 80, 112, 128], [1, 2, 2, 2], [2, 2, 1, 1]),
}


def describe(size: str) -> Description:
    """The small model takes no draft and has no sub-pixel part."""
    is_small, (widths, depths, up_depths) = size == "small", SIZES[size]
    table = layout.FEATURE if is_small else layout.FEATURE_WITH_DRAFT
    return Description(
        inputs={name: planes.stop - planes.start for name, planes in table.items()},
        widths=widths,
        depths=depths,
        up_depths=up_depths,
        heads={name: head for name, (head, _) in _HEADS.items() if not (is_small and name.startswith("cell_"))},
        recipe=[],
    )


def gate(logits: Tensor) -> Tensor:
    return functional.hardtanh(1.2 * torch.sigmoid(logits) - 0.1, 0, 1)


class Pointwise(nn.Conv2d):
    """A 1x1 convolution as a matrix product, which on one thread is several times as fast."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        return functional.linear(x.permute(0, 2, 3, 1), self.weight.flatten(1), self.bias).permute(0, 3, 1, 2)


class Rectified(nn.Conv2d):
    """A 3x3 convolution, then the rectifier."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        if x.shape[2] == x.shape[3] and not any(n % winograd.CHANNEL_MULTIPLE for n in self.weight.shape[:2]):
            return winograd.rectified(x, self.weight, self.bias)
        return super().forward(x).relu_()


class Network(nn.Module):
    """A U-Net. It sets weights, factors and gains, and never outputs radiance."""

    def __init__(self, description: Description) -> None:
        super().__init__()
        self.description, widths = description, description.widths
        self.takes_draft = "has_draft" in description.inputs
        self.table = layout.FEATURE_WITH_DRAFT if self.takes_draft else layout.FEATURE
        self.down, self.up = ([description.layers(way, n) for n in range(len(widths))] for way in ("down", "up"))
        self.heads = [
            [name for name, head in description.heads.items() if head["level"] == level] for level in range(len(widths))
        ]
        self.gates = [name for name, head in description.heads.items() if head["gate"]]
        layers: dict[str, nn.Conv2d] = {"entry": Pointwise(self.table.planes, widths[0])}
        for level, width in enumerate(widths):
            layers[f"down{level}"] = Rectified(widths[max(level - 1, 0)], width)
            layers[f"up{level}"] = Rectified(width, width)
            layers[f"mix{level}"] = Pointwise(width, width)
            if level:
                layers[f"narrow{level}"] = Pointwise(width, widths[level - 1])
        for layer in layers.values():
            nn.init.kaiming_normal_(layer.weight, a=0.5)
            nn.init.zeros_(layer.bias)
        # These start as the identity and as constants, so that adding one to a fitted model changes little.
        for width, (_, *further) in zip(2 * widths, self.down + self.up, strict=True):
            for name in further:
                layers[name] = Rectified(width, width)
                nn.init.dirac_(layers[name].weight)
                nn.init.zeros_(layers[name].bias)
        for name, head in description.heads.items():
            bias = _HEADS[name][1]
            layers[name] = Pointwise(widths[head["level"]], len(bias))
            nn.init.zeros_(layers[name].weight)
            layers[name].bias.data = torch.tensor(bias, dtype=torch.float32)
        self.layers = nn.ModuleDict(layers)

    def take(self, weights: Weights) -> None:
        """Starts from another model, which may lack features, heads, layers and channels. It computes the same."""
        own = self.layers.state_dict()
        for name, values in (weights.arrays | {"entry.weight": weights.entry_for(self.table)}).items():
            if name in own:
                own[name][: len(values)] = 0
                own[name][tuple(map(slice, values.shape))] = torch.from_numpy(values)

    def weights(self, dtype: type = np.float16) -> Weights:
        return Weights(
            self.description, {name: values.numpy().astype(dtype) for name, values in self.layers.state_dict().items()}
        )

    def forward(self, features: Tensor) -> dict[str, Tensor]:
        layers = self.layers
        x = layers["entry"](features).relu()
        skips = []
        for level, names in enumerate(self.down):
            x = functional.avg_pool2d(x, 2) if level else x
            for name in names:
                x = layers[name](x)
            skips.append(x)
        heads = {}
        for level in reversed(range(len(skips))):
            x = skips[level] + doubled(layers[f"narrow{level + 1}"](x)) if level + 1 < len(skips) else x
            for name in self.up[level]:
                x = layers[name](x)
            x = layers[f"mix{level}"](x).relu()
            heads |= self.read_out(x, self.heads[level])
        return heads

    def read_out(self, x: Tensor, names: list[str]) -> dict[str, Tensor]:
        """All of a level's heads in one product, which also leaves their channels as planes."""
        weight, bias = (torch.cat([getattr(self.layers[name], part) for name in names]) for part in ("weight", "bias"))
        logits = torch.baddbmm(bias[:, None], weight.flatten(1).expand(len(x), -1, -1), x.flatten(2))
        parts = logits.unflatten(2, x.shape[2:]).split([self.layers[name].out_channels for name in names], 1)
        return {name: gate(part) if name in self.gates else part for name, part in zip(names, parts, strict=True)}
