"""Two heads: one names single channels in any order, the other scores whole arrangements."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.labeling.arrangements import N_LEADS, N_LIMB
from ecgml.labeling.beats import N_CHANGES
from ecgml.labeling.summary import N_POINTS
from ecgml.training.layers import Exported

N_PARTS = 4  # P, two halves of the QRS, and T
POINTS_AT_ONCE = 4
N_MOMENTS = N_POINTS // POINTS_AT_ONCE
# From summary version 2: of each part, of the QRS's slopes, of the noise, and of the changes.
N_GRAMS = N_PARTS + 2 + N_CHANGES


def _mlp(n_in: int, width: int, n_out: int, dropout: float) -> nn.Module:
    return nn.Sequential(
        nn.Linear(n_in, width), nn.ReLU(), nn.Dropout(dropout), nn.Linear(width, n_out)
    )


class ChannelHead(nn.Module):
    """Each channel is seen both ways up, and hears from every other."""

    def __init__(self, width: int, dropout: float, n_noises: int) -> None:
        super().__init__()
        self.embed = _mlp(N_POINTS + N_PARTS + 1, 2 * width, width, dropout)
        self.own, self.other = nn.Linear(width, width), nn.Linear(width, width, bias=False)
        self.pair = nn.Linear(N_PARTS + n_noises, width, bias=False)
        self.name = _mlp(2 * width + 1, 2 * width, N_LEADS, dropout)

    def forward(self, parts: Tensor, noise: Tensor, shared_gain: Tensor) -> Tensor:
        power = parts.square().mean(3)
        present = (power.sum(2, keepdim=True) > 0).float()
        shapes = parts / (power[..., None] + 0.02).sqrt()
        sizes = torch.cat([0.5 * (power + 0.02).log(), present * shared_gain[:, None, None]], 2)
        both = [torch.cat([sign * shapes.flatten(2), sizes], 2) for sign in (1, -1)]
        nodes = self.embed(torch.stack(both, 2))  # (batch, channels, sign, width)
        by_part = shapes.transpose(1, 2)
        likeness = (by_part @ by_part.transpose(2, 3)).permute(0, 2, 3, 1) / parts.shape[3]
        links = self.pair(torch.cat([likeness, torch.tanh(noise).permute(0, 2, 3, 1)], 3))
        own, other, heard = self.own(nodes), self.other(nodes), []
        for sign in (0, 1):
            listening = own[:, :, None, sign]
            messages = torch.relu(listening + other[:, None, :, sign] + links)
            messages = messages + torch.relu(listening + other[:, None, :, 1 - sign] - links)
            heard.append((messages * present[:, None]).sum(2) / present.sum(1, keepdim=True))
        count = (present.sum(1, keepdim=True) / N_LEADS + 0 * present)[..., None] + 0 * nodes[
            ..., :1
        ]
        logits = self.name(torch.cat([torch.relu(nodes), torch.stack(heard, 2), count], 3))
        return functional.log_softmax(logits.transpose(2, 3).flatten(2), 2)


class WholeHead(nn.Module):
    """Sees the twelve leads in a proposed order, with zeros for those that are absent."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.moment = nn.Linear(
            POINTS_AT_ONCE * N_LEADS + N_MOMENTS + N_LEADS + 1, width, bias=False
        )
        self.mix = nn.Linear(2 * width, width // 2)
        # In a right order, some mixtures of neighbouring leads nearly cancel.
        self.mixtures = nn.Parameter(torch.randn(width // 2, N_LEADS) / 6)
        n_features = (N_MOMENTS // 2 + N_PARTS + 1) * (width // 2) + N_LEADS + 1
        self.judge = _mlp(n_features, 2 * width, 1, dropout)

    def forward(self, moments: Tensor, grams: Tensor, about: Tensor) -> Tensor:
        seen = self.moment(moments).relu_().reshape(-1, N_MOMENTS // 2, self.mix.in_features)
        outer = (self.mixtures[:, :, None] * self.mixtures[:, None]).flatten(1)
        logs = 0.5 * (functional.linear(grams, outer).abs() + 0.003).log() + 1
        features = torch.cat([self.mix(seen).relu_().flatten(1), logs.flatten(1), about], 1)
        scores: Tensor = self.judge(features)
        return scores


class WholeHeadWithChanges(nn.Module):
    """As `WholeHead`, with mixtures of its own for each covariance."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        n_about, start = N_LEADS + 2 + N_CHANGES, _first_mixtures()
        self.moment = nn.Linear(POINTS_AT_ONCE * N_LEADS, width, bias=False)
        self.about = nn.Linear(n_about, width, bias=False)
        self.when = nn.Parameter(0.1 * torch.randn(1, N_MOMENTS, width))
        self.mix = nn.Linear(2 * width, width // 2)
        # One row, so that the optimiser takes it for no matrix, and lets it not decay.
        self.mixtures = nn.Parameter((start + 0.03 * torch.randn(N_GRAMS, *start.shape))[None])
        n_features = N_MOMENTS // 2 * (width // 2) + N_GRAMS * len(start) + n_about
        self.judge = _mlp(n_features, 2 * width, 1, dropout)

    def forward(self, samples: Tensor, grams: Tensor, about: Tensor) -> Tensor:
        seen = self.moment(samples).add_(self.when).add_(self.about(about)[:, None]).relu_()
        seen = self.mix(seen.reshape(-1, N_MOMENTS // 2, self.mix.in_features)).relu_()
        mixtures = self.mixtures[0].transpose(1, 2)
        powers = grams @ (mixtures[:, :, None] * mixtures[:, None]).flatten(1, 2)
        logs = (0.5 * (powers.abs() + 0.003).log() + 0.7).transpose(0, 1)
        scores: Tensor = self.judge(torch.cat([seen.flatten(1), logs.flatten(1), about], 1))
        return scores


def _first_mixtures() -> Tensor:
    """Each lead, the steps and bends along the chest, and some across limbs and chest."""
    leads = torch.eye(N_LEADS)
    chest = leads[N_LIMB:]
    across = (
        leads[[0, 1, 0, 3, 5]] - torch.tensor([[1], [1], [1], [1], [0.5]]) * chest[[5, 5, 4, 0, 3]]
    )
    return torch.cat([leads, chest.diff(dim=0), chest.diff(n=2, dim=0), across, 0 * leads[:2]])


class LabelingNetwork(nn.Module):
    """`changes` is None for summary version 1."""

    def __init__(
        self,
        width: int,
        members: int,
        dropout: float,
        channel_width: int | None,
        summary_version: int,
    ) -> None:
        super().__init__()
        first = summary_version == 1
        n_noises = 1 if first else 1 + N_CHANGES
        self.channel_head = ChannelHead(channel_width or width // 2, dropout, n_noises)
        head = WholeHead if first else WholeHeadWithChanges
        self.whole_heads = nn.ModuleList(head(width, dropout) for _ in range(members))

    def channels(
        self, waves: Tensor, noise: Tensor, shared_gain: Tensor, _: Tensor, changes: Tensor | None
    ) -> Tensor:
        """Log probabilities (batch, channels, 24)."""
        noises = noise[:, None] if changes is None else _levelled(waves, noise, changes)[0]
        named: Tensor = self.channel_head(_parts(waves), noises, shared_gain)
        return named

    def scores(
        self,
        waves: Tensor,
        noise: Tensor,
        shared_gain: Tensor,
        order: Tensor,
        changes: Tensor | None,
    ) -> Tensor:
        """Shape (members, batch, arrangements)."""
        if changes is None:
            views = _arranged(_parts(waves), noise, shared_gain, order)
        else:
            noises, levels = _levelled(waves, noise, changes)
            about = torch.cat([shared_gain[:, None], levels], 1)
            views = _arranged_with_changes(_parts(waves), noises, about, order)
        return torch.stack([head(*views).reshape(waves.shape[0], -1) for head in self.whole_heads])

    def forward(
        self,
        waves: Tensor,
        noise: Tensor,
        shared_gain: Tensor,
        arrangements: Tensor,
        changes: Tensor | None = None,
    ) -> tuple[Tensor, Tensor]:
        inputs = (waves, noise, shared_gain, arrangements, changes)
        return self.channels(*inputs), self.scores(*inputs)


def _parts(waves: Tensor) -> Tensor:
    """P and T are brought up to the size of the QRS, for all channels alike."""
    parts = waves.reshape(waves.shape[0], -1, N_PARTS, N_POINTS // N_PARTS)
    power = parts.square().mean(3, keepdim=True).sum(1, keepdim=True)
    count = (waves.abs().sum(2) > 0).float().sum(1)[:, None, None, None]
    return parts / (power / count + 0.002).sqrt()


def _levelled(waves: Tensor, noise: Tensor, changes: Tensor) -> tuple[Tensor, Tensor]:
    """Each covariance in units of its usual channel, which no noisy one sways, and those units."""
    noises = torch.cat([noise[:, None], changes + 0 * noise[:, None]], 1)
    place = torch.ones_like(waves[0, :, 0]).cumsum(0)
    variances = (noises * (place == place[:, None]).float()).sum(3)
    present = (waves.abs().sum(2) > 0).float()[:, None]
    logs = ((variances.abs() + 1e-5).log() * present).sum(2) / present.sum(2)
    return noises / logs.exp()[..., None, None], logs / 4 + 1


def _arranged_with_changes(
    parts: Tensor, noises: Tensor, about: Tensor, order: Tensor
) -> tuple[Tensor, ...]:
    """As `_arranged`. The covariances have shape (N_GRAMS, arrangements, leads * leads)."""
    n_channels = parts.shape[1]
    rows, by_part = order.flatten(1, 2), parts.transpose(1, 2)
    leads = (rows @ parts.flatten(2)).reshape(-1, N_LEADS, N_MOMENTS, POINTS_AT_ONCE)
    qrs = parts[:, :, 1:3].flatten(2)
    slopes = qrs[..., 1:] - qrs[..., :-1]
    grams = torch.cat(
        [
            by_part @ by_part.transpose(2, 3) * (N_PARTS / N_POINTS),
            (slopes @ slopes.transpose(1, 2))[:, None] / 4,
            noises,
        ],
        1,
    )
    half = (rows @ grams.transpose(1, 2).flatten(2)).reshape(-1, N_LEADS * N_GRAMS, n_channels)
    whole = (half @ order.flatten(0, 1).transpose(1, 2)).reshape(-1, N_LEADS, N_GRAMS, N_LEADS)
    present = (order.abs().sum(3) > 1e-6).float()
    about = torch.cat([present, about[:, None] + 0 * present[..., :1]], 2).flatten(0, 1)
    return leads.transpose(1, 2).flatten(2), whole.permute(2, 0, 1, 3).flatten(2), about


def _arranged(
    parts: Tensor, noise: Tensor, shared_gain: Tensor, order: Tensor
) -> tuple[Tensor, ...]:
    """For each arrangement: its samples moment by moment, its covariances, and what is present."""
    leads = (order.flatten(1, 2) @ parts.flatten(2)).reshape(-1, N_LEADS, N_POINTS).transpose(1, 2)
    present = (order.abs().sum(3) > 1e-6).float()
    about = torch.cat([present, shared_gain[:, None, None] + 0 * present[..., :1]], 2).flatten(0, 1)
    samples = leads.reshape(-1, N_MOMENTS, POINTS_AT_ONCE * N_LEADS)
    when = torch.eye(N_MOMENTS, device=order.device).expand(samples.shape[0], -1, -1)
    moments = torch.cat([samples, when, about[:, None].expand(-1, N_MOMENTS, -1)], 2)
    by_part = samples.reshape(-1, N_PARTS, N_POINTS // N_PARTS, N_LEADS)
    grams = by_part.transpose(2, 3) @ by_part * (N_PARTS / N_POINTS)
    unrest = (order @ noise[:, None] @ order.transpose(2, 3)).flatten(0, 1)
    return moments, torch.cat([grams, unrest[:, None]], 1).flatten(2), about


class Deployed(Exported):
    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        channels, scores = self.network(*inputs)
        return channels, scores.mean(0)
