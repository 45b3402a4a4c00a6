"""Find training records whose cables were plainly swapped. It needs no model."""

from itertools import combinations

import numpy as np

from ecgml.support.arrays import Bools, Floats

MIN_I_TO_V6 = -0.5  # both look from the left, so they correlate unless the arms were swapped
MIN_SWAPPED_ROUGHNESS = 0.6  # of that of the chest leads as they are named


def miswired(leads: Floats) -> Bools:
    """For each of (records, 8, samples): filtered I, II and V1 to V6."""
    unit = leads / np.linalg.norm(leads, axis=2, keepdims=True)
    likeness = unit @ unit.swapaxes(1, 2)

    def roughness(order: list[int]) -> Floats:
        return np.asarray((1 - likeness[:, order[:-1], order[1:]]).sum(axis=1))

    chest = list(range(2, 8))
    swapped = [
        roughness([{one: other, other: one}.get(row, row) for row in chest])
        for one, other in combinations(chest, 2)
    ]
    out_of_order = np.min(swapped, axis=0) < MIN_SWAPPED_ROUGHNESS * roughness(chest)
    return np.asarray(out_of_order | (likeness[:, 0, 7] < MIN_I_TO_V6))
