"""What readers share: their result, units, and telling ECG channels from the others."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ecgml.arrays import Floats
from ecgml.console import log
from ecgml.leads import is_known_lead

_MV_PER_UNIT = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6}
_ECG_WORD = re.compile(r"e[ck]g", re.IGNORECASE)
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(resp[a-z]*|pleth|ppg|abp|art|bp|pap|cvp|icp|spo2|sao2|co2|eeg|eog|emg|temp[a-z]*"
    r"|acc[a-z]*|gyro[a-z]*|hr|rr|marker|event|label|annotation)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Contents:
    """What a file states. `read` fills in the rest from its arguments."""

    signal: Floats
    fs: float | None = None
    leads: Sequence[str] | None = None
    unit: str = "counts"


def mv_per_unit(unit: str | None) -> float | None:
    return _MV_PER_UNIT.get((unit or "").strip().casefold())


def ecg_channels(
    names: Sequence[str], units: Sequence[str | None], *, quiet: bool = False
) -> list[int]:
    """Pick the channels that may be ECG. With none, keep all: the model will turn them down."""
    chosen = [
        index
        for index, (name, unit) in enumerate(zip(names, units, strict=True))
        if is_known_lead(name)
        or _ECG_WORD.search(name)
        or not (_OTHER_SIGNAL.search(name) or (unit and mv_per_unit(unit) is None))
    ]
    left_out = [name for index, name in enumerate(names) if index not in chosen]
    if chosen and left_out and not quiet:
        log.warning("Left out, as not ECG: %s.", ", ".join(left_out))
    return chosen or list(range(len(names)))
