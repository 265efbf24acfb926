"""The refinement network in PyTorch, for fitting. `network.scores` is its twin."""

from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from pelstream.synthesis.refine.blend import KEEP
from pelstream.synthesis.refine.features import FEATURES
from pelstream.synthesis.refine.network import NETWORKS, SCORES, WEIGHTS_VERSION

CENTRE, SPREAD = 64.0, 64.0  # of the features


def _convolved(values: torch.Tensor, size: int, weights: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
    """Windows that do not overlap are plain products, which PyTorch is quicker at."""
    count, rows, columns, inputs = values.shape
    if size == 3:
        window = weights.view(-1, 3, 3, inputs).permute(0, 3, 1, 2)
        return functional.conv2d(values.permute(0, 3, 1, 2), window, bias, padding=1).permute(0, 2, 3, 1)
    windows = (
        values.view(count, rows // size, size, columns // size, size * inputs).transpose(2, 3).flatten(3)
    )
    return functional.linear(windows, weights, bias)


def _softened(scores: torch.Tensor) -> torch.Tensor:
    """As by `convolution.soften`."""
    return functional.avg_pool2d(functional.avg_pool2d(scores.permute(0, 3, 1, 2), 2, 1, 1), 2, 1).permute(
        0, 2, 3, 1
    )


class Model(nn.Module):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.stages = NETWORKS[name]
        self.weights, self.biases, inputs = nn.ParameterList(), nn.ParameterList(), FEATURES
        for stage in self.stages:
            self.weights.append(
                nn.init.kaiming_normal_(torch.empty(stage.channels, stage.size**2 * inputs), 0.5)
            )
            self.biases.append(torch.zeros(stage.channels))
            inputs = stage.channels
        with torch.no_grad():  # begin by leaning on the painted picture
            self.weights[-1].mul_(0.1)
            self.biases[-1][KEEP] = 2.0

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Scores, from features. Both are (examples, rows, columns, channels)."""
        values, results = features.float().sub_(CENTRE).mul_(1 / SPREAD), []
        for stage, weights, bias in zip(self.stages, self.weights, self.biases, strict=True):
            count, rows, columns, inputs = values.shape
            if stage.skip is not None:
                fine = results[stage.skip].view(count, rows, 2, columns, 2, inputs)
                values = (fine + values[:, :, None, :, None]).view(count, 2 * rows, 2 * columns, inputs)
            if stage is self.stages[-1]:
                return _softened(functional.linear(values, weights[:SCORES], bias[:SCORES]))
            values = _convolved(values, stage.size, weights, bias).relu_()
            results.append(values)

    @torch.no_grad()
    def load(self, path: Path) -> None:
        with np.load(path) as stored:
            for index, (weights, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
                table = torch.from_numpy(stored[f"stage{index}"]).float()
                bias.copy_(table[0] + CENTRE * table[1:].sum(0) if index == 0 else table[0])
                weights.copy_(table[1:].T * (SPREAD if index == 0 else 1))

    def save(self, path: Path) -> None:
        tables = {}
        for index, (weights, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            weights, bias = weights.detach().T, bias.detach()
            if index == 0:  # the kernels take the features as they are
                weights = (weights / SPREAD).half().float()
                bias = bias - CENTRE * weights.sum(0)
            tables[f"stage{index}"] = torch.cat([bias[None], weights]).numpy().astype(np.float16)
        np.savez_compressed(path, version=WEIGHTS_VERSION, **tables)
