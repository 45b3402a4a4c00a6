"""Optimisers and their schedule."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

from ecgml.training.settings import OptimizerSettings

MIN_MATRIX_SIDE = 8


class Muon(torch.optim.AdamW):
    """Orthogonalised momentum (Jordan et al. 2024) for weight matrices, AdamW for the rest.

    `torch.optim.Muon` takes no convolution kernels, and computes in bfloat16, which is slow on
    most CPUs.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        groups: dict[bool, list[Tensor]] = {True: [], False: []}
        for weight in parameters:
            sides = (len(weight), weight.numel() // len(weight))
            groups[min(sides) >= MIN_MATRIX_SIDE].append(weight)
        listed = [
            {"params": groups[True], "weight_decay": weight_decay},
            {"params": groups[False], "weight_decay": 0.0},
        ]
        super().__init__(listed, lr=lr, betas=(0.9, 0.98), foreach=True)

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        matrices = self.param_groups[0]
        with torch.no_grad():
            for weight in matrices["params"]:
                if weight.grad is None:
                    continue
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                momentum.lerp_(weight.grad, 0.05)
                update = _orthogonalised(weight.grad.lerp(momentum, 0.95).flatten(1))
                size = 0.2 * max(update.shape) ** 0.5  # matches the size of an Adam step
                weight.mul_(1 - matrices["lr"] * matrices["weight_decay"])
                weight.sub_(update.reshape(weight.shape), alpha=matrices["lr"] * size)
                weight.grad = None  # so that AdamW passes it over
        super().step()
        return loss

    def __setstate__(self, state: dict[str, Any]) -> None:
        torch.optim.Optimizer.__setstate__(self, state)  # Adam's expects a step count everywhere


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Bring every singular value near 1 with five Newton-Schulz steps."""
    tall = matrix.shape[0] > matrix.shape[1]
    wide = matrix.T if tall else matrix
    wide = wide / (torch.linalg.norm(wide) + 1e-12)
    for _ in range(5):
        gram = wide @ wide.T
        polynomial = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        wide = torch.addmm(wide, polynomial, wide, beta=3.4445)
    return wide.T if tall else wide


def make_optimizer(network: nn.Module, settings: OptimizerSettings) -> torch.optim.Optimizer:
    kind = Muon if settings.name == "muon" else torch.optim.AdamW
    return kind(network.parameters(), lr=settings.learning_rate, weight_decay=settings.weight_decay)


def rate_factor(step: int, n_steps: int, settings: OptimizerSettings) -> float:
    rising = (step + 1) / max(settings.warmup_fraction * n_steps, 1)
    falling = (n_steps - step) / max(settings.decay_fraction * n_steps, 1)
    return max(min(rising, falling, 1.0), 0.0)
