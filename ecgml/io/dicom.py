"""DICOM waveforms."""

import io
import logging
import re
import warnings
from typing import Any

import numpy as np
import pydicom

from ecgml.errors import InputError
from ecgml.io.channels import Channel, Contents, Options, check_size, held
from ecgml.io.formats import TRUNCATED, Source
from ecgml.leads import STANDARD_LEADS

MAX_BYTES = 2**30
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
# Lead numbers of SCP-ECG, which the medical device nomenclature shares.
_LEADS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True))
_WAVEFORM_DATA, _CLOSERS = b"\x00\x54\x10\x10", b"\xfe\xff\x0d\xe0\0\0\0\0\xfe\xff\xdd\xe0\0\0\0\0"


def read(source: Source, options: Options) -> Contents:
    if source.path.stat().st_size > MAX_BYTES:
        raise InputError("It is over the 1 GiB limit for DICOM. Export only the waveform.")
    data = source.path.read_bytes()
    # pydicom's messages quote the values that it dislikes, and those may identify the patient.
    logging.getLogger("pydicom").setLevel(logging.CRITICAL)
    for truncated in (False, True):
        attempt = _closed_after_first_waveform(data) if truncated else data
        try:
            with warnings.catch_warnings(action="ignore"):
                contents = _contents(pydicom.dcmread(io.BytesIO(attempt)))
        except InputError:
            raise
        except Exception:  # pydicom raises whatever its parsing trips over
            continue
        if truncated and TRUNCATED not in contents.warnings:
            contents.warnings.append(TRUNCATED)
        return contents
    raise InputError("It is not a whole DICOM waveform. Copy or export it again.")


def _closed_after_first_waveform(data: bytes) -> bytes:
    """End a truncated file properly, so that pydicom reads what is left of it."""
    at = data.find(_WAVEFORM_DATA)
    start = at + (12 if data[at + 4 : at + 6] in (b"OW", b"OB") else 8)
    length = min(int.from_bytes(data[start - 4 : start], "little"), len(data) - start) // 2 * 2
    if at < 0 or length < 0:
        return b""
    return (
        data[: start - 4] + length.to_bytes(4, "little") + data[start : start + length] + _CLOSERS
    )


def _contents(dataset: Any) -> Contents:
    groups = dataset.get("WaveformSequence")
    if not groups:
        raise InputError("It is DICOM, but holds no waveform. Export the ECG itself, not an image.")
    group = min(
        groups,
        key=lambda one: (
            one.get("WaveformOriginality") != "ORIGINAL",
            str(one.get("MultiplexGroupLabel", "")).upper() != "RHYTHM",
        ),
    )
    n_channels, length = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    fs = float(group.SamplingFrequency)
    check_size(n_channels, length / fs)
    order = "<" if dataset.original_encoding[1] else ">"
    dtype = np.dtype(order + _SAMPLE_TYPES[group.WaveformSampleInterpretation])
    whole = min(length, len(group.WaveformData) // dtype.itemsize // n_channels)
    counts = np.frombuffer(group.WaveformData, dtype, whole * n_channels).reshape(whole, n_channels)
    described = zip(group.ChannelDefinitionSequence, counts.T, strict=True)
    channels = [_channel(definition, fs, own) for definition, own in described]
    return Contents(channels, warnings=[TRUNCATED] * (whole < length))


def _channel(definition: Any, fs: float, counts: Any) -> Channel:
    code = definition.ChannelSourceSequence[0]
    number = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d+)", str(code.get("CodeValue", "")))
    name = _LEADS.get(int(number[1]) if number else 0) or str(code.get("CodeMeaning", ""))
    if not definition.get("ChannelSensitivity"):
        return held(name, None, fs, counts)
    scale = float(definition.ChannelSensitivity)
    scale *= float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    unit = str(definition.ChannelSensitivityUnitsSequence[0].CodeValue)
    return held(name, unit, fs, counts * scale + float(definition.get("ChannelBaseline") or 0))
