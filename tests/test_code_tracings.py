"""What the CODE reader assumes, held against SaMi-Trop's real tracings."""

import h5py
import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

import ecgml
from ecgml.datasets import Sources, open_dataset
from ecgml.io.code import without_padding
from helpers import twelve_leads


@pytest.mark.parametrize("fs", [500, 600, 1000])
@pytest.mark.parametrize("zeros", [(900, 0), (0, 900)])
def test_padding_that_was_resampled_leaves_no_step(fs, zeros):
    signal = twelve_leads(fs=fs).signal[:, : 6 * fs] + np.linspace(-9, 12, 12)[:, None]
    stored = resample_poly(
        np.pad(signal, ((0, 0), zeros)), 400, fs, axis=1, window=_taps(fs), padtype="edge"
    )
    kept = without_padding(stored)
    assert 2380 < kept.shape[1] <= 2400
    assert np.abs(kept - np.median(kept, axis=1, keepdims=True)).max() < 3


def _taps(fs):
    """A filter that reaches 13 samples at 400 Hz to either side, as CODE's did."""
    down = fs // np.gcd(fs, 400)
    return firwin(26 * down + 1, 0.75 / down, window=("kaiser", 5.0))


def test_a_tracing_that_starts_with_a_beat_is_kept_whole():
    signal = twelve_leads(fs=400).signal
    assert {without_padding(signal[:, at : at + 999]).shape[1] for at in range(400)} == {999}


@pytest.mark.parametrize("order", [[3, 4, 5], [4, 5, 3]])
def test_real_tracings_read_alike_from_both_editions(data, tmp_path, order):
    entries = open_dataset("samitrop", Sources(names=("samitrop",))).entries[:40]
    stored = [ecgml.read(data / "samitrop" / f"{entry.name}.hea").signal for entry in entries]
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        tracings = file.create_dataset("tracings", (len(stored), 4096, 12), "f4")
        for index, signal in enumerate(stored):
            first = (4096 - signal.shape[1]) // 2
            tracings[index, first : first + signal.shape[1]] = signal[
                [0, 1, 2, *order, *range(6, 12)]
            ].T
    for index, (entry, signal) in enumerate(zip(entries, stored, strict=True)):
        found = ecgml.read(tmp_path / "a.hdf5", index=index).signal
        np.testing.assert_allclose(found, entry.load().record.signal, atol=1e-6)
        # Only those of an odd length were padded before they were resampled.
        assert (found.shape == signal.shape) == (signal.shape[1] in (2934, 4096))
