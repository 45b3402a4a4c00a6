"""The quality model's losses. A target with no `_weight` beside it counts everywhere."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.training.quality.networks import Frames, Heads

# A graded record passes when its mean score is above this: accepted ones hold noise too.
GRADE_MIDPOINT, GRADE_SHARPNESS = 0.55, 9.0


def quality_losses(network: nn.Module, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
    def mean(name: str, losses: Tensor) -> Tensor:
        weight = batch.get(f"{name}_weight")
        return losses.mean() if weight is None else (losses * weight).mean()

    def entropy(name: str, logit: Tensor) -> Tensor:
        losses = functional.binary_cross_entropy_with_logits(logit, batch[name], reduction="none")
        return mean(name, losses)

    heads: Heads = network(batch["inputs"])
    error = heads.reconstruction - batch["reconstruction"]
    terms = {
        "peaks": entropy("peaks", heads.peak_logit),
        "reconstruction": mean("reconstruction", error.square()),
    }
    if heads.frames is None:
        return terms
    frames = Frames(*heads.frames.unbind(1))
    known = batch["polarity_weight"]
    upright = (frames.upright * known).sum(1) / (known.sum(1) + 1)
    terms |= {
        "usable": entropy("usable", frames.usable),
        "noise_level": mean("noise_level", (frames.noise_level - batch["noise_level"]).square()),
        "impostor": entropy("impostor", frames.impostor),
        "ventricular": entropy("ventricular", frames.ventricular),
        # The network is odd in this output, so upright examples teach inverted ones too.
        "polarity": (functional.softplus(-upright) * known.mean(1)).mean(),
    }
    if "graded_inputs" in batch:
        terms["graded"], quiet = _graded_losses(network, batch)
        terms["ventricular"] = terms["ventricular"] + 0.3 * quiet
    return terms


def _graded_losses(network: nn.Module, batch: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
    frames, present = (
        Frames(*network(batch["graded_inputs"]).frames.unbind(1)),
        batch["graded_present"],
    )
    score = (frames.score() * present).sum(1) / present.sum(1).clamp(min=1)
    logit = GRADE_SHARPNESS * (score - GRADE_MIDPOINT)
    verdict = functional.binary_cross_entropy_with_logits(logit, batch["graded_accepted"])
    # Only rejected records are sure to hold no ventricular rhythm that a reader could see.
    rejected = present * (1 - batch["graded_accepted"][:, None])
    return verdict, torch.mean(functional.softplus(frames.ventricular) * rejected)
