"""Linear transforms on the little data there is: correlation with the measured leads."""

import os
from pathlib import Path

import numpy as np

import ecgml
from benchmarks.common import Table
from ecgml.dsp import clean
from ecgml.leads import INDEPENDENT_LEADS
from ecgml.synthesis import TRANSFORMS, Transform
from ecgml.synthesis.matrices import FRANK
from ecgml.synthesis.transform import rows_named

PADS = {"pad 1": (109, 107), "pad 2": (170, 127), "pad 3": (178, 177)}


def run() -> Table:
    root = Path(os.environ.get("ECGML_DATA", "data"))
    first, second = (
        clean(ecgml.read(path)) for path in sorted((root / "ptbdb").rglob("*.hea"))[:2]
    )
    torso = _torso(root / "cinc2007" / "case0001.dat")
    trials = {
        "Personal, three pads, fitted and scored on one cinc2007 beat": (
            Transform.fit(torso, list(PADS)),
            torso,
        ),
        "Personal, Frank leads, fitted on another day's ptbdb record": (
            Transform.fit(first, FRANK),
            second,
        ),
        "Dower, on that ptbdb record": (TRANSFORMS["dower"], second),
        "Inverse Dower, on it": (TRANSFORMS["inverse-dower"], second),
        "Kors, on it": (TRANSFORMS["kors"], second),
    }
    table = [["Transform", "Mean r", "Lowest r"]]
    for title, (transform, record) in trials.items():
        pairs = zip(
            transform.apply(record).signal, rows_named(record, transform.outputs), strict=True
        )
        likeness = [np.corrcoef(found, real)[0, 1] for found, real in pairs]
        worst = transform.outputs[int(np.argmin(likeness))]
        table.append([title, f"{np.mean(likeness):.3f}", f"{min(likeness):.3f} ({worst})"])
    return table


def _torso(path: Path) -> ecgml.Record:
    """The pads and the standard leads, from the nodes of a Dalhousie body-surface map."""
    columns = np.loadtxt(path, skiprows=4).T

    def node(*numbers: int) -> np.ndarray:
        return np.asarray(columns[np.add(numbers, 4)].mean(axis=0))

    right, left, leg = node(60, 101), node(50, 90), node(343, 343, 343, 344, 344)
    chest = [node(169), node(171), node(192, 193), node(216), node(217, 218, 218), node(219)]
    leads = [left - right, leg - right, *(one - (right + left + leg) / 3 for one in chest)]
    pads = [node(plus) - node(minus) for plus, minus in PADS.values()]
    return ecgml.Record(np.array([*pads, *leads]) / 1000, 1000, [*PADS, *INDEPENDENT_LEADS])
