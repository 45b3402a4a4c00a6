"""One recording, as every analysis takes it."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgml.errors import InputError
from ecgml.leads import STANDARD_LEADS, canonical_name
from ecgml.support import notebook
from ecgml.support.units import mv_per_unit

if TYPE_CHECKING:
    from pandas import DataFrame

MIN_FS_HZ = 50.0
MAX_FS_HZ = 48_000.0
MAX_LEADS = 512
MAX_DAYS = 31
# More rows than any lead system has, and than there are columns: the array lies on its side.
_MAX_LEADS_WHEN_TALL = 16
_PICTURED_S = 10.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Record:
    """Samples with their rate and lead names.

    Parameters
    ----------
    signal : array, shape (leads, samples), or (samples,) for one lead
        Stored as a float32 copy of shape (leads, samples). NaN, infinite, masked and NA values
        are missing samples, and become NaN.
    fs : float
        Samples a second, from 50 to 48,000. It may be fractional.
    leads : sequence of str, optional
        One name for each lead, in any letter case; None when they are unknown.
    unit : str
        "V", "mV" or "uV", which are all stored as "mV"; or "counts" when the gain is unknown.
    derived : sequence of str
        The leads that were computed, not measured.

    Examples
    --------
    >>> import ecgml
    >>> record = ecgml.Record([500.0] * 1000, 250, ["avf"], unit="uV")
    >>> record
    Record(4 s at 250 Hz, leads ('aVF',), in mV)
    >>> float(record.signal[0, 0])
    0.5
    """

    signal: NDArray[np.float32]
    fs: float
    leads: tuple[str, ...] | None
    unit: str
    derived: tuple[str, ...]

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        leads: Sequence[str] | None = None,
        *,
        unit: str = "mV",
        derived: Sequence[str] = (),
    ) -> None:
        samples, scale = _checked_signal(signal), _checked_scale(unit)
        if scale not in (None, 1):
            samples = as_samples(samples.astype(float) * scale)
        object.__setattr__(self, "signal", samples)
        object.__setattr__(self, "fs", checked_rate(fs))
        object.__setattr__(self, "leads", checked_names(leads, len(samples)))
        object.__setattr__(self, "unit", "counts" if scale is None else "mV")
        object.__setattr__(self, "derived", tuple(map(canonical_name, derived)))

    @property
    def duration_s(self) -> float:
        """The length in seconds, gaps included."""
        return float(self.signal.shape[1] / self.fs)

    def __repr__(self) -> str:
        leads = self.leads or f"{len(self.signal)} unnamed"
        return f"Record({self.duration_s:g} s at {self.fs:g} Hz, leads {leads}, in {self.unit})"

    def to_frame(self) -> "DataFrame":
        """Give the samples as a table.

        Returns
        -------
        pandas.DataFrame
            A column for each lead, indexed by `time_s`.

        Examples
        --------
        >>> from ecgml.simulate import simulate
        >>> simulate(10, 250, leads=["I", "II"]).record.to_frame().shape
        (2500, 2)
        """
        times_s = np.arange(self.signal.shape[1]) / self.fs
        table = notebook.frame(self.signal.T, index=times_s, columns=self.leads, copy=True)
        return table.rename_axis("time_s")

    def _repr_png_(self) -> bytes:
        start = self.signal[:, : round(_PICTURED_S * self.fs)]
        names = notebook.row_names(self.leads or [None] * len(start))
        title = f"{self.duration_s:g} s at {self.fs:g} Hz"
        return notebook.traces_png(title, names, np.arange(start.shape[1]) / self.fs, start)


def without_copy(
    samples: NDArray[np.float32],
    fs: float,
    leads: Sequence[str] | None,
    unit: str,
    derived: Sequence[str],
) -> Record:
    """For a reader's own array, which holds no infinity and may be too large to copy."""
    record = Record(samples[:, :MAX_LEADS], fs, leads, unit=unit, derived=derived)
    object.__setattr__(record, "signal", samples)
    return record


def in_standard_order(record: Record) -> Record:
    """Those of the standard leads that the record has."""
    names = record.leads or ()
    kept = [name for name in STANDARD_LEADS if name in names]
    return Record(
        record.signal[[names.index(name) for name in kept]], record.fs, kept, unit=record.unit
    )


def checked_record(record: object) -> Record:
    if not isinstance(record, Record):
        raise InputError(
            f"A Record is needed, not a {type(record).__name__}. "
            "Make one with ecgml.read(path) or ecgml.Record(signal, fs)."
        )
    return record


def checked_rate(fs: float) -> float:
    try:
        rate_hz = float(fs)
    except (TypeError, ValueError):
        raise InputError(
            f"The sampling rate {fs!r} is not a number. Give fs in Hz, such as 360."
        ) from None
    if not MIN_FS_HZ <= rate_hz <= MAX_FS_HZ:
        slow = ", too slow to resolve a heartbeat" if 0 < rate_hz < MIN_FS_HZ else ""
        raise InputError(
            f"The sampling rate is {rate_hz:g} Hz{slow}. "
            f"Give the true rate in Hz (--fs, or fs=), from {MIN_FS_HZ:g} to {MAX_FS_HZ:g}."
        )
    return rate_hz


def as_samples(signal: ArrayLike) -> NDArray[np.float32]:
    """A float32 copy, with NaN for what is infinite, masked or NA."""
    try:
        given = _with_nan(signal)
        if given.dtype.kind not in "iufO":
            raise TypeError(given.dtype)
        with np.errstate(over="ignore"):
            samples = np.array(given, np.float32, order="C")
    except (TypeError, ValueError):
        raise InputError(
            "The signal is not an array of real numbers. "
            "Pass numbers, shaped (leads, samples), with every lead the same length."
        ) from None
    samples[np.isinf(samples)] = np.nan
    return samples


def _with_nan(signal: Any) -> NDArray[Any]:
    """NumPy alone drops the mask of an array inside a list, and cannot cast pandas' NA."""
    if isinstance(signal, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(signal), np.nan, _with_nan(signal.data))
    if isinstance(signal, Sequence) and not isinstance(signal, str | bytes):
        if all(isinstance(one, float | int | np.generic) for one in signal):
            return np.asarray(signal)
        return np.array([_with_nan(one) for one in signal])
    given = np.asarray(signal)
    if given.dtype.kind != "O":
        return given
    if given.ndim == 1 and any(np.ndim(one) for one in given[:1]):  # a lead in each cell
        return _with_nan(list(given))
    pandas = sys.modules.get("pandas")  # there is no NA without it
    return np.where(pandas.isna(given), np.nan, given) if pandas else given


def _checked_scale(unit: str) -> float | None:
    """From the unit to mV; None for counts."""
    scale = mv_per_unit(str(unit))
    if scale is None and str(unit).casefold() != "counts":
        raise InputError(f"The unit {unit!r} is unknown. Use V, mV, uV or counts.")
    return scale


def _checked_signal(signal: ArrayLike) -> NDArray[np.float32]:
    samples = as_samples(signal)
    if samples.ndim not in (1, 2):
        raise InputError(
            f"The signal has shape {samples.shape}. "
            "Pass one recording, shaped (leads, samples) or (samples,)."
        )
    samples = np.atleast_2d(samples)
    n_leads, n_samples = samples.shape
    if n_leads > max(n_samples, _MAX_LEADS_WHEN_TALL):
        raise InputError(
            f"The signal has shape {samples.shape}, which looks like samples by leads. "
            "Leads go in rows: transpose it (signal.T)."
        )
    if not 1 <= n_leads <= MAX_LEADS:
        raise InputError(f"The signal has {n_leads} leads. Pass from 1 to {MAX_LEADS}.")
    return samples


def checked_names(leads: Sequence[str] | None, n_leads: int) -> tuple[str, ...] | None:
    if leads is None:
        return None
    names = [leads] if isinstance(leads, str) else list(leads)
    if not all(isinstance(name, str) for name in names):
        raise InputError("A lead name is not text. Pass names such as leads=['I', 'II'].")
    if len(names) != n_leads:
        raise InputError(
            f"The signal has {n_leads} lead(s), but {len(names)} name(s) were given. "
            "Give one name for each lead."
        )
    return tuple(canonical_name(name) for name in names)
