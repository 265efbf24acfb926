"""The arbiter's network in PyTorch, for fitting. `network.scores` is its twin."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from pelstream.synthesis.arbiter.evidence import MEASURES
from pelstream.synthesis.arbiter.network import STAGES, WEIGHTS_VERSION
from pelstream.synthesis.arbiter.verdict import KEEP

CENTRE, SPREAD = 64.0, 64.0  # of the measures


class Model(nn.Module):
    def __init__(self):
        super().__init__()
        self.weights, self.biases, inputs = nn.ParameterList(), nn.ParameterList(), MEASURES
        for stage in STAGES:
            self.weights.append(
                nn.init.kaiming_normal_(torch.empty(stage.channels, stage.size**2 * inputs), 0.5)
            )
            self.biases.append(torch.zeros(stage.channels))
            inputs = stage.channels
        with torch.no_grad():  # begin by leaning on the painted picture
            self.weights[-1].mul_(0.1)
            self.biases[-1][KEEP] = 2.0

    def forward(self, measures, dtype=torch.bfloat16):
        """Scores, from measures. Both are (examples, rows, columns, channels)."""
        values, results = measures.to(dtype).sub_(CENTRE).mul_(1 / SPREAD).permute(0, 3, 1, 2), []
        for (channels, size, joins), weights, bias in zip(STAGES, self.weights, self.biases, strict=True):
            if results:
                values = values.relu_()
            if joins is not None:
                values = results[joins] + functional.interpolate(values, scale_factor=2.0)
            window = weights.to(dtype).view(channels, size, size, -1).permute(0, 3, 1, 2)
            values = functional.conv2d(values, window, bias.to(dtype), 2 if size == 2 else 1, size // 3)
            results.append(values)
        blur = torch.tensor([0.25, 0.5, 0.25], dtype=dtype)
        blur = torch.outer(blur, blur).expand(channels, 1, 3, 3)
        return functional.conv2d(values, blur, padding=1, groups=channels).permute(0, 2, 3, 1)

    @torch.no_grad()
    def load(self, path):
        with np.load(path) as stored:
            for index, (weights, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
                table = torch.from_numpy(stored[f"stage{index}"]).float()
                bias.copy_(table[0] + CENTRE * table[1:].sum(0) if index == 0 else table[0])
                weights.copy_(table[1:].T * (SPREAD if index == 0 else 1))

    def save(self, path):
        tables = {}
        for index, (weights, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            weights, bias = weights.detach().T, bias.detach()
            if index == 0:  # the kernels take the measures as they are
                weights = (weights / SPREAD).half().float()
                bias = bias - CENTRE * weights.sum(0)
            tables[f"stage{index}"] = torch.cat([bias[None], weights]).numpy().astype(np.float16)
        np.savez_compressed(path, version=WEIGHTS_VERSION, **tables)
