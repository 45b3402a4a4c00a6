"""Two heads: one names single channels in any order, the other scores whole arrangements."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.labeling.arrangements import N_LEADS
from ecgml.labeling.summary import N_POINTS
from ecgml.training.layers import Exported

N_PARTS = 4  # P, two halves of the QRS, and T
POINTS_AT_ONCE = 4
N_MOMENTS = N_POINTS // POINTS_AT_ONCE


def _mlp(n_in: int, width: int, n_out: int, dropout: float) -> nn.Module:
    return nn.Sequential(
        nn.Linear(n_in, width), nn.ReLU(), nn.Dropout(dropout), nn.Linear(width, n_out)
    )


class ChannelHead(nn.Module):
    """Each channel is seen both ways up, and hears from every other."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.embed = _mlp(N_POINTS + N_PARTS + 1, 2 * width, width, dropout)
        self.own, self.other = nn.Linear(width, width), nn.Linear(width, width, bias=False)
        self.pair = nn.Linear(N_PARTS + 1, width, bias=False)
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
        links = self.pair(torch.cat([likeness, torch.tanh(noise)[..., None]], 3))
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


class LabelingNetwork(nn.Module):
    def __init__(self, width: int, members: int, dropout: float) -> None:
        super().__init__()
        self.channel_head = ChannelHead(width // 2, dropout)
        self.whole_heads = nn.ModuleList(WholeHead(width, dropout) for _ in range(members))

    def forward(
        self, waves: Tensor, noise: Tensor, shared_gain: Tensor, arrangements: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Log probabilities (batch, channels, 24), and scores (members, batch, arrangements)."""
        parts = waves.reshape(waves.shape[0], -1, N_PARTS, N_POINTS // N_PARTS)
        # P and T are brought up to the size of the QRS, for all channels alike.
        power = parts.square().mean(3, keepdim=True).sum(1, keepdim=True)
        count = (waves.abs().sum(2) > 0).float().sum(1)[:, None, None, None]
        parts = parts / (power / count + 0.002).sqrt()
        views = _arranged(parts, noise, shared_gain, arrangements)
        scores = [head(*views).reshape(waves.shape[0], -1) for head in self.whole_heads]
        return self.channel_head(parts, noise, shared_gain), torch.stack(scores)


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
