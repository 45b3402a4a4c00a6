"""Linear lead transforms: published, from three lead vectors, or fitted to one person."""

import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgml.dsp.prepare import filtered_at, mended
from ecgml.errors import InputError, InputWarning
from ecgml.leads import DOWER, INDEPENDENT_LEADS, canonical_name
from ecgml.record import Record, checked_record
from ecgml.support.arrays import Floats
from ecgml.support.atomic import write_text
from ecgml.support.text import read_text
from ecgml.synthesis.matrices import EASI, FRANK, FROM_EASI, INVERSE_DOWER, KORS

TRANSFORM_FORMAT_VERSION = 1
# The published pads have 2.6. From here on, noise grows ten times faster than signal.
MAX_CONDITION = 10.0
MIN_FIT_S = 0.5


@dataclass(frozen=True, eq=False)
class Transform:
    """Leads as weighted sums of other leads. `TRANSFORMS` holds the published ones.

    Attributes
    ----------
    inputs : tuple of str
        The leads that it needs.
    outputs : tuple of str
        The leads that it gives.
    weights : ndarray, shape (outputs, inputs)
        The weight of each input in each output.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> from ecgml.synthesis import Transform
    >>> names = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]
    >>> mine = Transform.fit(simulate(10, 250, leads=names).record, ["II", "V1"])
    >>> mine.outputs
    ('I', 'V2', 'V3', 'V4', 'V5', 'V6')
    >>> later = simulate(30, 250, leads=mine.inputs).record
    >>> len(ecgml.synthesize(later, mine).leads)
    12
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    weights: Floats

    def apply(self, record: Record) -> Record:
        """Compute the outputs alone. `ecgml.synthesize` completes them to twelve leads.

        Parameters
        ----------
        record : Record
            With one lead named as each of `inputs`, in any order.

        Returns
        -------
        Record
            The outputs, all marked as derived.

        Examples
        --------
        >>> from ecgml.simulate import simulate
        >>> from ecgml.synthesis import TRANSFORMS
        >>> kors = TRANSFORMS["kors"]
        >>> kors.apply(simulate(10, 250, leads=kors.inputs).record).leads
        ('VX', 'VY', 'VZ')
        """
        signal = self.weights @ rows_named(record, self.inputs)
        return Record(signal, record.fs, self.outputs, unit=record.unit, derived=self.outputs)

    @classmethod
    def fit(cls, record: Record, inputs: Sequence[str]) -> "Transform":
        """Learn one person's other leads from a recording that has them and `inputs` at once.

        It warns if the inputs are nearly dependent, since their noise is then magnified.

        Parameters
        ----------
        record : Record
            At least 0.5 s of the inputs, and of some of I, II and V1 to V6.
        inputs : sequence of str
            The names of the leads that will be recorded later.

        Returns
        -------
        Transform
            The least-squares fit between 0.5 and 40 Hz.

        Examples
        --------
        >>> from ecgml.simulate import simulate
        >>> from ecgml.synthesis import Transform
        >>> Transform.fit(simulate(10, 250, leads=["I", "V2", "V5"]).record, ["I", "V2"]).outputs
        ('V5',)
        """
        inputs = tuple(map(canonical_name, inputs))
        outputs = tuple(
            name
            for name in checked_record(record).leads or ()
            if name in INDEPENDENT_LEADS and name not in inputs
        )
        signal = rows_named(record, (*inputs, *outputs))
        whole = ~np.isnan(signal).any(axis=0)
        if not inputs or not outputs or whole.sum() < MIN_FIT_S * record.fs:
            raise InputError(
                f"Fitting needs at least {MIN_FIT_S} s of the inputs together with some of "
                f"{', '.join(INDEPENDENT_LEADS)}. Record them at once, and name them."
            )
        band_hz = (0.5, min(40, 0.45 * record.fs))
        filtered = filtered_at(mended(signal, record.fs), record.fs, record.fs, band_hz, 2)
        given, wanted = filtered[: len(inputs), whole].T, filtered[len(inputs) :, whole].T
        _warn_if_dependent(given / (given.std(axis=0) + 1e-300))
        return cls(inputs, outputs, np.linalg.lstsq(given, wanted, rcond=1e-4)[0].T)

    @classmethod
    def from_pads(
        cls, names: Sequence[str], vectors: ArrayLike, system: str = "frank"
    ) -> "Transform":
        """Make the transform for three pads whose lead vectors are known.

        It warns if the pads are nearly dependent, since their noise is then magnified.

        Parameters
        ----------
        names : sequence of str
            The three channels.
        vectors : array, shape (3, 3)
            Each row gives one pad as a weighted sum of the system's leads.
        system : str
            "frank" for X, Y, Z, or "easi" for ES, AS, AI.

        Returns
        -------
        Transform
            From the pads to I, II and V1 to V6.

        Examples
        --------
        >>> from ecgml.synthesis import Transform
        >>> vectors = [[1, 0.3, 0], [0, 1, 0.4], [0.2, 0, 1]]
        >>> Transform.from_pads(["a", "b", "c"], vectors).weights.shape
        (8, 3)
        """
        rows = np.asarray(vectors, float)
        bases = {"frank": DOWER, "easi": TRANSFORMS["easi"].weights}
        if (
            len(names) != 3
            or rows.shape != (3, 3)
            or system not in bases
            or not np.isfinite(rows).all()
            or np.linalg.matrix_rank(rows) < 3
        ):
            raise InputError(
                "Three pads need three names and three independent lead vectors, in the system "
                "'frank' or 'easi'. Pass vectors of shape (3, 3)."
            )
        _warn_if_dependent(rows)
        return cls(
            tuple(map(canonical_name, names)),
            INDEPENDENT_LEADS,
            bases[system] @ np.linalg.inv(rows),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, which `load`, `ecgml.synthesize` and `--transform` read.

        Parameters
        ----------
        path : str or path
            The file to write or replace.

        Examples
        --------
        >>> from ecgml.synthesis import TRANSFORMS
        >>> TRANSFORMS["kors"].save("kors.json")
        """
        values = {"inputs": self.inputs, "outputs": self.outputs, "weights": self.weights.tolist()}
        write_text(
            Path(path),
            json.dumps({"format_version": TRANSFORM_FORMAT_VERSION} | values, indent=1) + "\n",
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Transform":
        """Read a transform that `save` wrote.

        Parameters
        ----------
        path : str or path
            Its JSON file.

        Returns
        -------
        Transform
            As it was saved.

        Examples
        --------
        >>> from ecgml.synthesis import TRANSFORMS, Transform
        >>> TRANSFORMS["kors"].save("kors.json")
        >>> Transform.load("kors.json").outputs
        ('VX', 'VY', 'VZ')
        """
        text = read_text(Path(path))
        try:
            values = json.loads(text)
            newer = values["format_version"] > TRANSFORM_FORMAT_VERSION
            if not newer:
                inputs, outputs = (
                    tuple(map(canonical_name, values[key])) for key in ("inputs", "outputs")
                )
                weights = np.array(values["weights"], float)
                if weights.shape == (len(outputs), len(inputs)) and np.isfinite(weights).all():
                    return cls(inputs, outputs, weights)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            newer = False
        if newer:
            raise InputError(f"{path} is a transform from a newer ecgml. Upgrade ecgml.")
        raise InputError(f"{path} is not a whole lead transform. Fit and save it again.")


def lacking(record: Record, wanted: Sequence[str]) -> list[str]:
    """Those of the names that are not on exactly one lead."""
    names = [_key(name) for name in checked_record(record).leads or ()]
    return [name for name in wanted if names.count(_key(name)) != 1]


def rows_named(record: Record, wanted: Sequence[str]) -> Floats:
    if absent := lacking(record, wanted):
        raise InputError(
            f"This transform needs one lead each named {', '.join(absent)}. "
            "Name the channels with --leads (leads=)."
        )
    names = [_key(name) for name in record.leads or ()]
    return record.signal[[names.index(_key(name)) for name in wanted]].astype(float)


def _key(name: str) -> str:
    """The same for X and vx, and for ES and E-S."""
    name = name.upper().replace("-", "")
    return f"V{name}" if name in ("X", "Y", "Z") else name


def _warn_if_dependent(columns: Floats) -> None:
    if (condition := np.linalg.cond(columns)) > MAX_CONDITION:
        warnings.warn(
            f"The input leads are nearly dependent (condition number {condition:.3g}), so their "
            "noise will be magnified. Move the pads further apart in direction.",
            InputWarning,
            stacklevel=3,
        )


TRANSFORMS = {
    "dower": Transform(FRANK, INDEPENDENT_LEADS, DOWER),
    "inverse-dower": Transform(INDEPENDENT_LEADS, FRANK, np.array(INVERSE_DOWER)),
    "kors": Transform(INDEPENDENT_LEADS, FRANK, np.array(KORS)),
    "easi": Transform(EASI, INDEPENDENT_LEADS, np.array(FROM_EASI).T),
}
"""The published transforms, by name: "dower", "inverse-dower", "kors" and "easi"."""
