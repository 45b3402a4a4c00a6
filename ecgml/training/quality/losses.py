"""The quality model's losses. A target with no `_weight` beside it counts everywhere."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.training.quality.networks import Frames, Grades, Heads

# A graded record passes when its mean score is above this: accepted ones hold noise too.
GRADE_MIDPOINT, GRADE_SHARPNESS = 0.55, 9.0
BEAT_AREA = 6.4  # in samples, under the peak head's target for one beat
TAUGHT_FRAME_WEIGHT = 0.07  # against the peaks, as in the configs' own losses
KEPT_RHYTHM_WEIGHT = 4.0  # no forgetting costs more than that of a dangerous rhythm
# In logits. Real rhythms drift further than those that are trained on, hence the margins.
USABLE_MARGIN, FLAGGED_MARGIN, SURE_LOGIT = 1.0, 0.5, 3.0


def quality_losses(
    network: nn.Module,
    batch: Mapping[str, Tensor],
    teacher: nn.Module | None = None,
    parent: nn.Module | None = None,
    limits: tuple[float, float] = (0.5, 0.5),
) -> dict[str, Tensor]:
    """`limits` are the thresholds at which a window is usable, and full."""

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
    if heads.grades is not None:
        grades = Grades(*heads.grades.unbind(1))
        wrong = _beat_errors(heads.peak_logit, batch["peaks"], grades.doubt.shape[1])
        doubt = functional.binary_cross_entropy_with_logits(
            grades.doubt, torch.maximum(wrong, batch["uncountable"]), reduction="none"
        )
        terms |= {
            "full": entropy("full", grades.full),
            "doubt": mean("doubt", doubt),
            "artefacts": entropy("muscle", grades.muscle) + entropy("motion", grades.motion),
            "pacing": entropy("pacing", grades.pacing),
        }
    if teacher:
        terms["teacher"] = _imitation(heads, teacher.to(batch["inputs"].device)(batch["inputs"]))
    if parent:
        before = parent.to(batch["inputs"].device)(batch["inputs"])
        terms["parent"] = _straying(heads, before, batch.get("ungraded", 1.0))
    if "stretch_inputs" in batch:
        inputs = batch["stretch_inputs"]
        terms["stretches"] = _stretch_loss(own := network(inputs), batch["stretch_grades"], limits)
        if parent:
            terms["parent"] = terms["parent"] + 0.5 * _straying(own, parent(inputs), 0.0)
    if parent and "held_inputs" in batch:
        terms["held"] = _letting_go(network(batch["held_inputs"]), parent(batch["held_inputs"]))
    if "graded_inputs" in batch:
        terms["graded"], quiet = _graded_losses(network, batch)
        terms["ventricular"] = terms["ventricular"] + 0.3 * quiet
    return terms


@torch.no_grad()
def _beat_errors(peak_logit: Tensor, truth: Tensor, n_frames: int) -> Tensor:
    """Near 1 in the frames where the network itself, as it is now, misses or invents a beat."""
    per_frame = truth.shape[1] // n_frames
    excess = functional.avg_pool1d((torch.sigmoid(peak_logit) - truth)[:, None], 4)
    # A triangle of 0.2 s either way: a beat that is only a little off cancels under it.
    triangle = 1 - torch.arange(-6, 7, device=truth.device).abs() / 7
    beats = functional.conv1d(excess, triangle[None, None], padding=6).abs() * 4 / BEAT_AREA
    return torch.sigmoid(12 * (functional.max_pool1d(beats, per_frame // 4)[:, 0] - 0.5))


def _imitation(heads: Heads, taught: Heads) -> Tensor:
    """The teacher labels every sample, also where nothing is known. Doubt is each one's own."""

    def entropy(logit: Tensor, theirs: Tensor) -> Tensor:
        return functional.binary_cross_entropy_with_logits(logit, torch.sigmoid(theirs))

    assert heads.frames is not None
    assert taught.frames is not None
    verdicts = entropy(heads.frames[:, :3], taught.frames[:, :3])
    return entropy(heads.peak_logit, taught.peak_logit) + TAUGHT_FRAME_WEIGHT * verdicts


def _straying(heads: Heads, before: Heads, ungraded: Tensor | float) -> Tensor:
    """How far the outputs have moved from the parent's. Where people graded, the grades may."""

    def moved(logit: Tensor, theirs: Tensor) -> Tensor:
        chance = torch.sigmoid(theirs)
        now, least = (
            functional.binary_cross_entropy_with_logits(one, chance, reduction="none")
            for one in (logit, theirs)
        )
        return now - least

    assert heads.frames is not None
    assert before.frames is not None
    now, then = Frames(*heads.frames.unbind(1)), Frames(*before.frames.unbind(1))
    free = moved(now.usable, then.usable) + moved(now.impostor, then.impostor)
    fixed = KEPT_RHYTHM_WEIGHT * moved(now.ventricular, then.ventricular)
    if heads.grades is not None and before.grades is not None:
        grades = Grades(*moved(heads.grades, before.grades).unbind(1))
        free = free + grades.full
        fixed = fixed + grades.doubt + grades.pacing + 0.3 * (grades.muscle + grades.motion)
    peaks = moved(heads.peak_logit, before.peak_logit).mean() / TAUGHT_FRAME_WEIGHT
    return (free * ungraded + fixed).mean() + peaks


def _letting_go(heads: Heads, before: Heads) -> Tensor:
    """A rhythm is kept by being usable, or by being flagged. Neither may become less likely."""
    assert heads.frames is not None
    assert before.frames is not None
    now, then = Frames(*heads.frames.unbind(1)), Frames(*before.frames.unbind(1))
    usable, was_usable = (torch.logit(one.score(), 1e-4) for one in (now, then))
    rejected = torch.relu(was_usable.clamp(max=SURE_LOGIT) + USABLE_MARGIN - usable)
    missed = torch.relu(then.ventricular.clamp(max=SURE_LOGIT) + FLAGGED_MARGIN - now.ventricular)
    return (rejected * then.score().sqrt() + missed * then.ventricular.sigmoid().sqrt()).mean()


def _stretch_loss(heads: Heads, said: Tensor, limits: tuple[float, float]) -> Tensor:
    """Each grade ends at its threshold, which can then stay where other devices need it."""
    assert heads.frames is not None
    unusable, rhythm, full = (said / said.sum((0, 2), keepdim=True).clamp(min=1)).unbind(1)
    usable_at, full_at = torch.logit(torch.tensor(limits), 0.01).tolist()
    usable = torch.logit(Frames(*heads.frames.unbind(1)).score(), 1e-6) - usable_at
    losses = unusable * functional.softplus(usable) + (rhythm + full) * functional.softplus(-usable)
    if heads.grades is not None:
        clear = Grades(*heads.grades.unbind(1)).full - full_at
        losses = losses + rhythm * functional.softplus(clear) + full * functional.softplus(-clear)
    return losses.sum() / 3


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
