"""Name each channel of a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ecgml.dsp.align import advanced
from ecgml.errors import InputError
from ecgml.io import Given, as_record
from ecgml.labeling import correlation, learned
from ecgml.labeling.arrangements import N_LEADS, signs_of
from ecgml.labeling.model import load_model
from ecgml.labeling.sets import SetPrior
from ecgml.labeling.summary import Summary, summarise
from ecgml.leads import STANDARD_LEADS, standard_indices
from ecgml.record import Record, checked_record
from ecgml.support import notebook
from ecgml.support.arrays import Bools, Floats, Ints
from ecgml.support.modelfile import ModelPath

if TYPE_CHECKING:
    from pandas import DataFrame

METHODS = ("learned", *correlation.METHODS)
SETTLED_CONFIDENCE = 0.9


@dataclass(frozen=True)
class Arrangement:
    """One way to name the channels of a record.

    Attributes
    ----------
    leads : tuple of str
        The standard lead of each channel.
    signs : tuple of int
        -1 where the channel is that lead upside down, and otherwise 1.
    confidence : float
        The chance that every channel is right.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> twelve = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
    >>> record = simulate(10, 500, leads=twelve).record
    >>> found = ecgml.label_leads(record)
    >>> found.runner_up.confidence < found.confidence
    True
    """

    leads: tuple[str, ...]
    signs: tuple[int, ...]
    confidence: float


@dataclass(frozen=True)
class Labeling(Arrangement):
    """The likeliest `Arrangement`, and how sure it is. `label_leads` makes it.

    Attributes
    ----------
    leads : tuple of str
        The standard lead of each channel.
    signs : tuple of int
        -1 where the channel is that lead upside down, and otherwise 1.
    confidence : float
        The chance that every channel is right.
    correctness : float
        The published measure, from 0 to 1: how well the correlations fit a healthy heart's.
    channel_confidence : tuple of float
        For each channel, the chance that its lead and sign are right.
    runner_up : Arrangement or None
        The next likeliest, if there is another.
    doubt : str or None
        Why the signals cannot settle the answer; None when they do.
    delays_s : tuple of float
        How late each channel is. All are 0 without `align`.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> twelve = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
    >>> record = simulate(10, 500, leads=twelve).record
    >>> nameless = ecgml.Record(record.signal[::-1], record.fs)
    >>> ecgml.label_leads(nameless).apply(nameless).leads[:3]
    ('I', 'II', 'III')
    """

    correctness: float
    channel_confidence: tuple[float, ...]
    runner_up: Arrangement | None
    doubt: str | None
    delays_s: tuple[float, ...]

    def __repr__(self) -> str:
        return notebook.short_repr(self, "leads", "signs", "confidence")

    def to_frame(self) -> "DataFrame":
        """Tabulate the channels.

        Returns
        -------
        pandas.DataFrame
            A row for each channel, with `lead`, `sign`, `confidence` and `delay_s`.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> twelve = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
        >>> found = ecgml.label_leads(simulate(10, 500, leads=twelve[::-1]).record)
        >>> list(found.to_frame().lead)[:3]
        ['V6', 'V5', 'V4']
        """
        columns = zip(self.leads, self.signs, self.channel_confidence, self.delays_s, strict=True)
        table = notebook.frame(columns, columns=["lead", "sign", "confidence", "delay_s"])
        return table.rename_axis("channel")

    def _repr_png_(self) -> bytes:
        names = ["-" * (sign < 0) + lead for lead, sign in zip(self.leads, self.signs, strict=True)]
        return notebook.bars_png(
            "The lead of each channel", names, self.channel_confidence, "confidence"
        )

    def apply(self, record: Record) -> Record:
        """Put a record's channels right.

        Parameters
        ----------
        record : Record
            The one that was labelled, or another from the same wiring.

        Returns
        -------
        Record
            Named, in standard order and polarity, and without any delays that were found.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> twelve = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
        >>> nameless = ecgml.Record(simulate(10, 500, leads=twelve[::-1]).record.signal, 500)
        >>> ecgml.label_leads(nameless).apply(nameless).leads == tuple(twelve)
        True
        """
        if len(checked_record(record).signal) != len(self.leads):
            raise InputError(
                f"The record has {len(record.signal)} channels, but {len(self.leads)} were "
                "labelled. Pass the record that was labelled."
            )
        signal = record.signal * np.array(self.signs, np.float32)[:, None]
        if any(self.delays_s):
            signal = advanced(signal, record.fs, np.array(self.delays_s))
        order = np.argsort(standard_indices(self.leads))
        return Record(signal[order], record.fs, [self.leads[at] for at in order], unit=record.unit)


def label_leads(
    record: Given,
    candidates: Sequence[str] | None = None,
    flips: bool = True,
    *,
    fs: float | None = None,
    align: bool = False,
    method: str = "learned",
    model: ModelPath | None = None,
) -> Labeling:
    """Tell which lead each channel is. The record's own names are ignored.

    Parameters
    ----------
    record : Record, path or array of shape (channels, samples)
        1 to 12 channels of at least 3 s. Of a long one, the clearest 30 s are used.
    candidates : sequence of str, optional
        The leads to choose from. By default the standard twelve, and among those the sets that
        devices record are preferred.
    flips : bool
        Whether a channel may be upside down.
    fs : float, optional
        The sampling rate in Hz, for an array or a file that states none.
    align : bool
        Whether channels may be up to 200 ms apart, as from separate sensors.
    method : {"learned", "pearson", "spearman"}
        The network, or the published method with one of two correlations.
    model : path, optional
        A labeling model other than the bundled one.

    Returns
    -------
    Labeling
        Each channel's lead and sign, the confidence, and a way to put the record in order.

    Raises
    ------
    InputError
        If the record is too short, shows no heartbeat, or has more channels than candidates.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> record = simulate(10, 500, leads=["V5", "II", "V1"]).record
    >>> ecgml.label_leads(record.signal, fs=500, flips=False).leads
    ('V5', 'II', 'V1')
    """
    record = as_record(record, fs)
    allowed = allowed_codes(candidates, flips, len(record.signal))
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    loaded = load_model(model)
    # In an order of the signals' own, so that how the channels came cannot sway the search.
    order = np.argsort(_roughness(record.signal), kind="stable")
    nameless, back = Record(record.signal[order], record.fs), np.argsort(order)
    summary = summarise(nameless, align, version=loaded.spec.summary_version)
    observed = correlation.correlations(summary.signal[summary.alive], method)
    pattern = loaded.spec.correlations["spearman" if method == "spearman" else "pearson"]
    if method == "learned":
        found, odds, unexplained = learned.rank(loaded, summary, allowed)
    else:
        found, odds = correlation.rank(observed, pattern, allowed)
        unexplained = loaded.spec.together.unexplained
    prior = learned.set_prior(loaded, summary, allowed)
    codes, chances, each = _with_dead_channels(found, odds, unexplained, summary, allowed, prior)
    best, *others = (
        _arrangement(row[back], chance) for row, chance in zip(codes[:2], chances, strict=False)
    )
    runner_up = others[0] if others else None
    return Labeling(
        **vars(best),
        correctness=correlation.correctness(observed, pattern, found[0]),
        channel_confidence=tuple(each[back].tolist()),
        runner_up=runner_up,
        doubt=_doubt(best, runner_up, summary.alive[back]),
        delays_s=tuple(summary.delays_s[back].tolist()),
    )


def allowed_codes(candidates: Sequence[str] | None, flips: bool, n_channels: int) -> Bools:
    names = [candidates] if isinstance(candidates, str) else candidates
    leads = standard_indices(STANDARD_LEADS if names is None else names)
    if n_channels > len(leads):
        raise InputError(
            f"The record has {n_channels} channels, but there are {len(leads)} candidate leads. "
            "Give more candidates, or pick fewer channels."
        )
    allowed = np.zeros((N_LEADS, 2), bool)
    allowed[leads] = True, flips
    return allowed.ravel()


def _roughness(signal: Floats) -> Floats:
    slopes = np.abs(np.nan_to_num(np.diff(signal[:, :100_000].astype(np.float64))))
    return np.asarray(np.square(slopes).sum(axis=1) / (np.square(slopes.sum(axis=1)) + 1e-300))


def _with_dead_channels(
    found: Ints, odds: Floats, unexplained: float, summary: Summary, allowed: Bools, prior: SetPrior
) -> tuple[Ints, Floats, Floats]:
    """Dead channels take leftover leads. Return codes, their chances, and each channel's."""
    chances = np.exp(odds - odds[0])
    chances *= (1 - unexplained) / chances.sum()
    alive, leads = summary.alive, np.flatnonzero(allowed[::2])
    n_dead, n_spare = int(np.sum(~alive)), len(leads) - int(alive.sum())
    codes, each = np.empty((len(found[:2]), len(alive)), int), np.empty(len(alive))
    for row, own in zip(codes, found, strict=False):
        row[alive], row[~alive] = own, 2 * prior.leftovers(own)[:n_dead]
    each[alive] = chances @ (found == found[0])
    same_leftovers = (np.sort(found // 2, axis=1) == np.sort(found[0] // 2)).all(axis=1)
    polarities = 2 if allowed[1::2].any() else 1
    each[~alive] = chances @ same_leftovers / max(n_spare, 1) / polarities
    return codes, chances / math.perm(n_spare, n_dead) / polarities**n_dead, each


def _arrangement(codes: Ints, chance: float) -> Arrangement:
    leads = tuple(STANDARD_LEADS[code // 2] for code in codes)
    return Arrangement(leads, tuple(signs_of(codes).tolist()), float(chance))


def _doubt(best: Arrangement, runner_up: Arrangement | None, alive: Bools) -> str | None:
    if not alive.all():
        dead = ", ".join(map(str, np.flatnonzero(~alive) + 1))
        return f"Channel {dead} shows no heartbeat, and got a lead that was left over."
    if best.confidence >= SETTLED_CONFIDENCE or runner_up is None:
        return None
    changes = [
        f"channel {at + 1} may be {'inverted ' * (sign < 0)}{lead}"
        for at, (lead, sign) in enumerate(zip(runner_up.leads, runner_up.signs, strict=True))
        if (lead, sign) != (best.leads[at], best.signs[at])
    ]
    what = (
        ", ".join(changes)
        if len(changes) <= 3
        else f"the runner-up differs in {len(changes)} channels"
    )
    return f"The signals cannot settle this: {what}."
