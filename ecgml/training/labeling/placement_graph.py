"""`check_placement` in operators that ONNX has, for the twelve leads in standard order."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ecgml.labeling import placement, wiring
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS, N_LIMB, VECTORS, matrices
from ecgml.labeling.model import LabelingSpec
from ecgml.labeling.summary import SEGMENTS
from ecgml.labeling.swaps import RIGHT_LEG_SWAPS, SCORED, SCORED_CODES, STORED_ORDERS, SWAPS
from ecgml.leads import LIMB_WEIGHTS, STANDARD_LEADS
from ecgml.training.labeling.network import LabelingNetwork
from ecgml.training.labeling.summary_graph import TINY, Summarise, Summary, steps

PARTLY_CHECKED = "No swap was seen, but some leads show no heartbeat or hold a wrong signal."
_RIGHT_LEG = [RIGHT_LEG_SWAPS[lead][0] for lead in STANDARD_LEADS[:3]]
# What the output `swap` points at: a name as in `Placement.swap`, and advice.
ANSWERS = [
    (None, placement.ALL_WELL),
    *((name, SWAPS[name].advice) for name in (*SCORED, *_RIGHT_LEG, *STORED_ORDERS)),
    (None, PARTLY_CHECKED),
    (None, placement.DEXTROCARDIA),
    (None, placement.TOO_POOR),
]
IMPOSSIBLE = -1e4
_COPY_ROUNDING = 1e-5  # of a correlation in single precision


def _constant(values: ArrayLike) -> Tensor:
    return torch.tensor(np.asarray(values, np.float32))


def _index(advice: str) -> int:
    return [words for _, words in ANSWERS].index(advice)


class PlacementGraph(nn.Module):
    def __init__(self, network: LabelingNetwork, spec: LabelingSpec, fs: float) -> None:
        super().__init__()
        self.network, self.spec, self.summarise = network, spec, Summarise(fs)

    def forward(self, samples: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """An index into `ANSWERS`, the confidence, and the log odds of each of `SCORED`."""
        summary = self.summarise(samples)
        is_stored, order = _stored_order(summary.signal)
        spoiled = _spoiled(summary, is_stored)
        usable = summary.alive & ~spoiled
        limbs = usable & torch.tensor(np.arange(N_LEADS) < N_LIMB)
        odds, limb_odds = self._log_odds(summary, torch.stack([usable, limbs]).float())
        margins = placement.swap_margins(self.spec.margins.get("default", {}))
        beyond = odds - _constant([0, *margins])
        swap = beyond.argmax(0)
        confidence = (1 - self.spec.together.unexplained) * beyond.softmax(0).max()
        swap = torch.where((swap == 0) & _any(~usable), _index(PARTLY_CHECKED), swap)
        mirrored = _looks_mirrored(summary, limb_odds) & ~_any(spoiled)
        on_leg, flattest, leg_confidence = _right_leg(summary)
        # Each outranks those before it.
        for found, index, own in (
            (mirrored, _index(placement.DEXTROCARDIA), 0.5),
            (on_leg & ~_any(spoiled[:2]), 1 + len(SCORED) + flattest, leg_confidence),
            (is_stored, 1 + len(SCORED) + len(_RIGHT_LEG) + order, 1.0),
            (~_any(summary.alive), _index(placement.TOO_POOR), 0.0),
        ):
            swap, confidence = torch.where(found, index, swap), torch.where(found, own, confidence)
        return swap.int()[None], confidence[None], odds[1:].clamp(min=IMPOSSIBLE)

    def _log_odds(self, summary: Summary, usable: Tensor) -> Tensor:
        """For each row of `usable`, the log odds of no swap and of each of `SCORED`."""
        complete = (usable[:, :N_LIMB].sum(1, keepdim=True) > 1).float()
        is_limb = _constant(np.arange(N_LEADS) < N_LIMB)
        hidden = 1 - torch.maximum(usable, complete * is_limb)
        possible = hidden @ _constant(SCORED_CODES != IN_ORDER).T == 0
        # With no lead at all the network gives no number, so it is shown one.
        empty = (usable.sum(1, keepdim=True) == 0).float()
        waves, noise = _network_input(summary, usable)
        inputs = (waves + empty[..., None], noise[:, 0], torch.ones(2), _weights(usable, complete))
        channels, scores = self.network(*inputs, noise[:, 1:] if self._with_changes else None)
        chosen = _constant(SCORED_CODES[..., None] == np.arange(2 * N_LEADS)).flatten(1)
        by_channels = (channels * usable[..., None]).flatten(1) @ chosen.T
        trust = self.spec.together
        odds = trust.whole_weight * scores.mean(0) + trust.channel_weight * by_channels
        return torch.where(possible, odds - odds[:, :1], IMPOSSIBLE)

    @property
    def _with_changes(self) -> bool:
        return self.spec.summary_version > 1


def _any(flags: Tensor) -> Tensor:
    return flags.float().sum() > 0


def _ptp(rows: Tensor) -> Tensor:
    return rows.amax(-1) - rows.amin(-1)


def _power(rows: Tensor) -> Tensor:
    return rows.square().sum(-1)


def _variance(rows: Tensor) -> Tensor:
    return (rows - rows.mean(-1, keepdim=True)).square().mean(-1)


def _inverse(square: Tensor) -> Tensor:
    """Of symmetric matrices of two rows."""
    a, b, d = square[..., 0, 0], square[..., 0, 1], square[..., 1, 1]
    turned = torch.stack([torch.stack([d, -b], -1), torch.stack([-b, a], -1)], -1)
    return turned / (a * d - b * b).clamp(min=TINY)[..., None, None]


def _network_input(summary: Summary, usable: Tensor) -> tuple[Tensor, Tensor]:
    count = usable.sum(1, keepdim=True).clamp(min=1)
    logs = (summary.waves.square().mean(1) + TINY).log() / 2
    gain = usable * (-(logs * usable).sum(1, keepdim=True) / count).exp()
    noise = summary.noise * (gain[:, None] * gain[..., None])[:, None]
    level = (noise[:, 0] * torch.eye(N_LEADS)).sum((1, 2)) / count[:, 0]
    first = noise[:, :1] / (level + 1e-9)[:, None, None, None]
    return summary.waves * gain[..., None], torch.cat([first, noise[:, 1:]], 1)


def _weights(usable: Tensor, complete: Tensor) -> Tensor:
    """As `matrices`: where `complete`, all six limb leads are fitted to the usable ones."""
    placed = _constant(matrices(SCORED_CODES)) * usable[:, None, None]
    across = _constant(VECTORS[SCORED_CODES].swapaxes(1, 2)) * usable[:, None, None]
    fitted = _inverse(across @ across.transpose(2, 3)) @ across
    limbs = torch.where(
        complete[..., None, None] > 0, _constant(LIMB_WEIGHTS) @ fitted, placed[:, :, :N_LIMB]
    )
    return torch.cat([limbs, placed[:, :, N_LIMB:]], 2)


def _stored_order(signal: Tensor) -> tuple[Tensor, Tensor]:
    orders = [VECTORS[one.shown[3:6]] for one in STORED_ORDERS.values() if one.shown is not None]
    slopes = steps(signal)
    misses = slopes[3:6] - _constant([LIMB_WEIGHTS[3:], *orders]) @ slopes[:2]
    errors = _power(misses).sum(1) / (_power(slopes[3:6]).sum() + TINY)
    limit = (errors[0] / placement.MIN_STORED_ADVANTAGE).clamp(max=wiring.MAX_IDENTITY_ERROR)
    return errors[1:].min() < limit, errors[1:].argmin(0)


def _spoiled(summary: Summary, is_stored: Tensor) -> Tensor:
    """As `wiring_faults`: the channels that can tell nothing of a swap."""
    signal, waves, weights = summary.signal, summary.waves, _constant(LIMB_WEIGHTS[2:])
    pair, own = waves[:2], waves[2:N_LIMB]
    error = _power(own - weights @ pair)
    power = _power(own) + _power(weights * _power(pair).sqrt())
    unrest = _variance(signal[2:N_LIMB] - weights @ signal[:2])
    broken = (error > wiring.MAX_IDENTITY_ERROR * power) & summary.alive[2:N_LIMB]
    broken = broken & (error / sum(SEGMENTS) > wiring.MIN_REPEATING * unrest)
    broken = broken & (_ptp(pair).min() > 0) & (torch.tensor([True] + [False] * 3) | ~is_stored)
    fitted = own @ pair.T @ _inverse(pair @ pair.T)
    fits = _power(own - fitted @ pair) < wiring.MAX_IDENTITY_ERROR * _power(own)
    only_gains = fits & ((fitted / weights).amin(1) > wiring.MIN_GAIN)

    signal, waves = (one / (_power(one).sqrt()[:, None] + TINY) for one in (signal, waves))
    differences = waves - (waves @ waves.T)[..., None] * waves[:, None]
    alike = (_power(differences) < wiring.MAX_FILE_COPY_ERROR) & (torch.eye(N_LEADS) == 0)
    alike = alike & (1 - (signal @ signal.T).square() < _COPY_ROUNDING)
    is_limb = torch.tensor(np.arange(N_LEADS) < N_LIMB)
    alike = alike & (~(is_limb & is_limb[:, None]) | _any(broken))
    copied = (alike & summary.alive & summary.alive[:, None]).float().sum(1) > 0
    return copied | (is_limb & _any(broken & ~only_gains))


def _right_leg(summary: Summary) -> tuple[Tensor, Tensor, Tensor]:
    """Whether a cable is on the right leg, the lead that is flat, and the confidence."""
    bipolar = _constant(LIMB_WEIGHTS[:3])
    sizes, derived = _ptp(bipolar @ summary.waves[:2]), bipolar @ summary.signal[:2]
    flattest, third = sizes.argmin(0), summary.signal[2]
    agrees = _variance(third - derived[2]) < placement.MAX_THIRD_LEAD_ERROR**2 * _variance(third)
    connected = (_ptp(derived)[flattest] > 0) | (flattest == 2) | agrees
    share = sizes.min() / (sizes.max() + TINY) / placement.MAX_BETWEEN_LEGS
    return (share < 1) & connected, flattest, (1 - 0.5 * share.square()).clamp(max=0.99)


def _looks_mirrored(summary: Summary, limb_odds: Tensor) -> Tensor:
    p_waves = summary.waves[:, : SEGMENTS[0]]
    qrs = summary.waves[:, SEGMENTS[0] : sum(SEGMENTS[:2])]
    sizes = _ptp(qrs[N_LIMB:])
    fading = (sizes[4:].max() < placement.MAX_FADED * sizes[:2].max()) & (sizes[5] < sizes[3])
    alike = ((qrs[-1] * qrs[0]).sum() > 0) & ((p_waves[-2:] * p_waves[0]).sum() > 0)
    arms = limb_odds[1:].argmax(0) == SCORED.index("LA-RA")
    sure = arms & (limb_odds.max() > placement.MIN_MIRRORED_LOG_ODDS)
    return fading & alike & (qrs[-2:].sum(1).max() < 0) & sure & ~_any(~summary.alive[N_LIMB:])
