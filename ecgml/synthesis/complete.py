"""All twelve leads from those that a record has."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgml.errors import InputError, InputWarning
from ecgml.io import Given, as_record
from ecgml.leads import INDEPENDENT_LEADS, LIMB_WEIGHTS, STANDARD_LEADS, standard_indices
from ecgml.record import Record
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelPath
from ecgml.synthesis.learned import estimate
from ecgml.synthesis.transform import TRANSFORMS, Transform, lacking


def synthesize(
    record: Given,
    transform: Transform | str | os.PathLike[str] | None = None,
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    model: ModelPath | None = None,
) -> Record:
    """Return I, II, III, aVR, aVL, aVF and V1 to V6. Measured leads come back unchanged.

    Limb leads follow exactly from any two of them. The other leads are estimates, which can hide
    or invent a finding.

    Parameters
    ----------
    record : Record, path or array
        With named leads. An array has leads in rows, and needs `fs` and `leads`.
    transform : Transform, str or path, optional
        "dower", "easi", a `Transform`, or the path of a saved one. Without it, a learned model
        takes any standard leads; X, Y, Z go through "dower", and ES, AS, AI through "easi".
    fs : float, optional
        Samples a second, for an array or a file that states none.
    leads : sequence of str, optional
        The name of each channel, for an array or a file that states none.
    model : str or path, optional
        A synthesis model that you exported, in place of the bundled one.

    Returns
    -------
    Record
        Twelve leads at the same rate. `.derived` names those that were not measured.

    Raises
    ------
    InputError
        If no channel is named as a standard lead or as a transform's input.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> twelve = ecgml.synthesize(simulate(10, 250, leads=["I", "II", "V2"]).record)
    >>> twelve.signal.shape
    (12, 2500)
    >>> twelve.derived
    ('III', 'aVR', 'aVL', 'aVF', 'V1', 'V3', 'V4', 'V5', 'V6')
    """
    record = as_record(record, fs, leads)
    names = record.leads or ()
    measured = [name for name in names if name in STANDARD_LEADS and name not in record.derived]
    standard_indices(measured)  # refuses a name that is used twice
    known = {name: record.signal[names.index(name)] for name in measured}
    _add_limb_leads(known)
    if transform is not None or not known:
        chosen = named_transform(_fitting_name(record) if transform is None else transform)
        _add_transformed(known, record, chosen)
    if len(known) < len(STANDARD_LEADS):
        _add_estimates(known, record, model)
    derived = [name for name in STANDARD_LEADS if name not in measured]
    signal = [known[name] for name in STANDARD_LEADS]
    return Record(signal, record.fs, STANDARD_LEADS, unit=record.unit, derived=derived)


def named_transform(transform: Transform | str | os.PathLike[str]) -> Transform:
    if isinstance(transform, Transform):
        return transform
    name = str(transform).lower()
    if name == "easi":
        warnings.warn(
            "The EASI coefficients are provisional and untested.", InputWarning, stacklevel=3
        )
    if name not in TRANSFORMS and not Path(transform).is_file():
        raise InputError(
            f"There is no transform {str(transform)!r}. Use {', '.join(TRANSFORMS)} or a saved one."
        )
    return TRANSFORMS.get(name) or Transform.load(transform)


def _fitting_name(record: Record) -> str:
    for name in ("dower", "easi"):
        if not lacking(record, TRANSFORMS[name].inputs):
            return name
    raise InputError(
        "No channel is named as a standard lead, so none can be derived. "
        "Name them with --leads (leads=), or find their names with `ecgml label`."
    )


def _add_limb_leads(known: dict[str, Floats]) -> None:
    rows = [row for row, name in enumerate(STANDARD_LEADS[:6]) if name in known][:2]
    if len(rows) == 2:
        weights = LIMB_WEIGHTS @ np.linalg.inv(LIMB_WEIGHTS[rows])
        limbs = weights @ np.array([known[STANDARD_LEADS[row]] for row in rows])
        known |= {
            name: lead
            for name, lead in zip(STANDARD_LEADS[:6], limbs, strict=True)
            if name not in known
        }


def _add_absent(known: dict[str, Floats], estimates: dict[str, Floats]) -> None:
    """Take only as many limb leads as make two, so that all six agree with those measured."""
    for name in ("I", "II"):
        if name in estimates and sum(limb in known for limb in STANDARD_LEADS[:6]) < 2:
            known.setdefault(name, estimates[name])
    _add_limb_leads(known)
    for name in estimates.keys() & STANDARD_LEADS[6:]:
        known.setdefault(name, estimates[name])


def _add_transformed(known: dict[str, Floats], record: Record, transform: Transform) -> None:
    if not set(transform.outputs) & set(STANDARD_LEADS):
        raise InputError("That transform gives X, Y and Z, not standard leads. Use its apply().")
    _add_absent(known, dict(zip(transform.outputs, transform.apply(record).signal, strict=True)))


def _add_estimates(known: dict[str, Floats], record: Record, model: ModelPath | None) -> None:
    """A flat or absent lead informs nothing, and where a source has a gap, so has the estimate."""
    leads = np.zeros((len(STANDARD_LEADS), record.signal.shape[1]), np.float32)
    leads[standard_indices(list(known))] = list(known.values())
    highest = np.fmax.reduce(leads, axis=1, initial=-np.inf)
    given = highest > np.fmin.reduce(leads, axis=1, initial=np.inf)
    found = np.full((len(INDEPENDENT_LEADS), leads.shape[1]), np.nan)
    if given.any():
        found = estimate(leads, given, record.fs, record.unit == "mV", model)
        found[:, np.isnan(leads[given]).any(axis=0)] = np.nan
    _add_absent(known, dict(zip(INDEPENDENT_LEADS, found, strict=True)))
