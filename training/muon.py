"""The Muon optimiser (Jordan et al., 2024). PyTorch's own uses bfloat16, at which most CPUs are slow."""

from collections.abc import Iterable

import torch

MOMENTUM, DECAY = 0.93, 0.05
QUINTIC, ROUNDS = (3.4445, -4.7750, 2.0315), 5  # of the Newton-Schulz iteration
LIKE_ADAM = 0.2  # the root mean square of a step, at a rate of 1


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """With all its singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    (a, b, c), matrix = QUINTIC, matrix / (matrix.norm() + 1e-7)
    for _ in range(ROUNDS):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[torch.Tensor]) -> None:
        super().__init__(matrices, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for matrix in group["params"]:
            mean = (
                self.state[matrix]
                .setdefault("mean", torch.zeros_like(matrix))
                .lerp_(matrix.grad, 1 - MOMENTUM)
            )
            step = orthogonalised(matrix.grad.lerp(mean, MOMENTUM)) * (LIKE_ADAM * max(matrix.shape) ** 0.5)
            matrix -= group["lr"] * (step + DECAY * matrix)
