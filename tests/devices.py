"""Files as devices write them, from simulated signals. Each names a person who must not leak."""

import base64
import datetime
import io
import json
import struct
import zlib

import edfio
import numpy as np
import pydicom
import scipy.io

from ecgml.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from ecgml.simulate import simulate

PERSON, BORN = "Zelda Quux", "1931-07-19"


def microvolts(fs, leads=("I",)):
    return np.rint(1000 * simulate(8, fs, leads=leads).record.signal).astype(int)


def stamps(count, fs, separator="T"):
    start = datetime.datetime(2024, 1, 31, 23, 59, 56)
    times = (start + datetime.timedelta(seconds=at / fs) for at in range(count))
    return [time.isoformat(separator, "milliseconds") for time in times]


def text(*lines):
    return "\n".join([*lines, ""]).encode()


def apple(mark=".", fs=512):
    head = f'Name,{PERSON}\nGeburtstag,"{BORN}"\nGerät,"Watch6,1"\nMessrate,{str(fs).replace(".", mark)} Hertz\n\n\nAbleitung,Ableitung I\nEinheit,µV\n'
    values = microvolts(fs)[0] + 0.086
    return (
        text(head, *(f"{value:.3f}".replace(".", mark) for value in values)),
        fs,
        ("I",),
        values[None] / 1000,
    )


def polar_logger():
    values = microvolts(130)
    rows = (
        f"{time};{599616 * 10**12 + at * 7692308};{at * 7.692308:.6f};{values[0, at]}"
        for at, time in enumerate(stamps(1040, 130))
    )
    return (
        text("Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", *rows),
        130,
        ("ECG",),
        values / 1000,
    )


def ecg_logger():
    values = microvolts(130) / 1000
    rows = (
        f"{1704161045 * 10**9 + at * 7692308},{value}" + ",70,850" * (at % 100 == 50)
        for at, value in enumerate(values[0])
    )
    return text("time,ecg,hr,rr,marker", *rows), 130, ("ECG",), values


def long_table(stamped_fs=130):
    values, rows = microvolts(130), []
    for at, time in enumerate(stamps(1040, stamped_fs, " ")):
        rows += [f"{time},ECG,{values[0, at]}", *[f"{time[:19]},Heart Rate,72"] * (at % 130 == 9)]
    return text("timestamp,source,value", *rows), stamped_fs, ("ECG",), values


def movesense():
    values = microvolts(200).astype(float)
    values[0, 400:464] = np.nan
    rows = (
        f"{1737823380.25 + at / 200:.6f},{value:.0f}"
        for at, value in enumerate(values[0])
        if value == value
    )
    return (
        text("      ECG      25.01.2516.42.59200 ", "Timestamp,Sample", *rows),
        200,
        ("ECG",),
        values * 0.38147e-3,
    )


def max86150():
    values, times = microvolts(200) / 1000, stamps(1600, 200, " ")
    values[0, 700:703] = np.nan
    rows = (
        f"{times[at // 6 * 6 if at < 1599 else at]},{11728 + at},233049,209594,{1000 * value:.0f},{value},0,0.5"
        for at, value in enumerate(values[0])
        if value == value
    )
    head = "\ufeffTime, Sample Count, IR Count, Red Count, Raw ECG, Raw ECG (mV), Filtered ECG, Filtered ECG (mV)"
    return text(head, *rows), 200, ("I",), values


def opensignals():
    counts = microvolts(100) // 4 + 512
    about = {"sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "column": ["nSeq", "I1", "A1", "A2"]}
    about |= {
        "resolution": [4, 1, 10, 10],
        "sampling rate": 100,
        "device": "bitalino",
        "comments": PERSON,
    }
    rows = (f"{(at + 1) % 16}\t1\t{at % 7}\t{count}\t" for at, count in enumerate(counts[0]))
    head = ("# OpenSignals Text File Format", "# " + json.dumps({"00:01": about}), "# EndOfHeader")
    return text(*head, *rows), 100, ("A2",), (counts / 1024 - 0.5) * 3


def shimmer():
    values = microvolts(256, ("I", "II")) / 1000
    head = (
        '"sep=\t"',
        "Quux_Timestamp_Unix_CAL\tQuux_EMG_CH1_24BIT_CAL\tQuux_EMG_CH2_24BIT_CAL\t",
        "ms\tmV\tmV\t",
    )
    rows = (f"{1.5893587e12 + at / 0.256:.15E}\t{a}\t{b}\t" for at, (a, b) in enumerate(values.T))
    return text(*head, *rows), 256, ("EMG_CH1_24BIT_CAL", "EMG_CH2_24BIT_CAL"), values


def withings(count=1):
    values = microvolts(300)
    row = f'{BORN},1,300,8,0,"{",".join(map(str, values[0]))}",,{PERSON},'
    head = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name,checkup_date"
    return text(head, *[row] * count), 300, ("I",), values / 1000


def rdsamp():
    values = microvolts(360, ("II", "V1")) / 1000
    rows = (
        f"'{(595 + at / 360) // 60:.0f}:{(595 + at / 360) % 60:06.3f}',{a},{b}"
        for at, (a, b) in enumerate(values.T)
    )
    return (
        text("'Elapsed time','MLII','v1'", "'hh:mm:ss.mmm','mV','mV'", *rows),
        360,
        ("MLII", "V1"),
        values,
    )


def arduino():
    values = microvolts(250) // 4 + 512
    rows = (f"{(2**32 - 10**6 + 4000 * at) % 2**32},{value}" for at, value in enumerate(values[0]))
    return text("micros,ecg_measurement", *rows), 250, ("ecg_measurement",), values


def atc():
    def block(name, data):
        body = name + struct.pack("<I", len(data)) + data
        return body + struct.pack("<I", sum(body))

    counts = 2 * microvolts(300, ("I", "II")).astype("<i2")
    blocks = [(b"info", PERSON.encode()), (b"fmt ", struct.pack("<BHHBH", 1, 300, 500, 0, 0))]
    blocks += [(b"ecg ", counts[0].tobytes()), (b"avg ", b"\1\2"), (b"ecg2", counts[1].tobytes())]
    return (
        b"ALIVE\0\0\0\3\0\0\0" + b"".join(block(*one) for one in blocks),
        300,
        ("I", "II"),
        counts / 2000,
    )


def edf(bdf=False):
    kinds = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    values = microvolts(256).astype(float)
    signals = [
        kinds[1](np.sin(np.arange(80.0)), 10, label="sine", physical_dimension="uV"),
        kinds[1](values[0], 256, label="ECG", physical_dimension="uV"),
    ]
    file, patient = io.BytesIO(), edfio.Patient(name=PERSON.replace(" ", "_"))
    kinds[0](signals, patient=patient, annotations=[edfio.EdfAnnotation(1, None, PERSON)]).write(
        file
    )
    return file.getvalue(), 256, ("ECG",), values / 1000


def muse():
    def waveform(kind, counts):
        leads = (
            f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>4.88</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>{zlib.crc32(own.tobytes())}</LeadDataCRC32>"
            f"<WaveFormData>\n{base64.encodebytes(own.tobytes()).decode()}</WaveFormData></LeadData>"
            for name, own in zip(INDEPENDENT_LEADS, counts, strict=True)
        )
        return f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>250</SampleBase>{''.join(leads)}</Waveform>"

    counts = (microvolts(250, INDEPENDENT_LEADS) // 5).astype("<i2")
    head = f'<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n<RestingECG><Name>{PERSON} é</Name>'
    whole = (
        head + waveform("Median", counts[:, :300]) + waveform("Rhythm", counts) + "</RestingECG>"
    )
    one, two = counts[:2] * 4.88e-3
    limbs = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    return whole.encode("latin-1"), 250, STANDARD_LEADS, np.vstack([limbs, counts[2:] * 4.88e-3])


def aecg():
    def sequences(counts):
        time = '<code code="TIME_ABSOLUTE"/><value><increment value="0.004" unit="s"/></value>'
        leads = (
            f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="10" unit="uV"/>'
            f'<scale value="2.5" unit="uV"/><digits>{" ".join(map(str, own))}</digits></value>'
            for name, own in zip(("I", "AVR"), counts, strict=True)
        )
        parts = "".join(
            f"<component><sequence>{one}</sequence></component>" for one in (time, *leads)
        )
        return f"<component><sequenceSet>{parts}</sequenceSet></component>"

    counts = microvolts(250, ("I", "aVR")) // 2
    whole = (
        f'<?xml version="1.0"?><!-- {PERSON} --><AnnotatedECG xmlns="urn:hl7-org:v3"><component><series><code code="RHYTHM"/>'
        f"{sequences(counts)}<derivation><derivedSeries>{sequences(counts[:, :99])}</derivedSeries></derivation>"
        "</series></component></AnnotatedECG>"
    )
    return whole.encode(), 250, ("I", "aVR"), (10 + 2.5 * counts) / 1000


def dicom(waveform=True):
    def item(**values):
        made = pydicom.Dataset()
        made.update(values)
        return made

    def group(label, originality, counts):
        definitions = [
            item(
                ChannelSourceSequence=[
                    item(CodeValue=f"5.6.3-9-{number}", CodeMeaning="free text")
                ],
                ChannelSensitivity="1.25",
                ChannelSensitivityCorrectionFactor="2",
                ChannelBaseline="5",
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
            )
            for number in (2, 62)
        ]
        return item(
            MultiplexGroupLabel=label,
            WaveformOriginality=originality,
            NumberOfWaveformChannels=2,
            NumberOfWaveformSamples=counts.shape[1],
            SamplingFrequency="500",
            ChannelDefinitionSequence=definitions,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=counts.T.astype("<i2").tobytes(),
        )

    counts, file = microvolts(500, ("II", "aVR")) // 2, io.BytesIO()
    dataset = item(
        PatientName=PERSON, SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1", SOPInstanceUID="1.2.3"
    )
    if waveform:
        dataset.WaveformSequence = [
            group("RHYTHM", "ORIGINAL", counts),
            group("MEDIAN BEAT", "DERIVED", counts[:, :99]),
        ]
    dataset.file_meta = pydicom.dataset.FileMetaDataset(
        item(TransferSyntaxUID="1.2.840.10008.1.2.1")
    )
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue(), 500, ("II", "aVR"), (5 + 2.5 * counts) / 1000


def matlab(level="5"):
    counts, file = (microvolts(360) + 2000).astype(np.uint16), io.BytesIO()
    scipy.io.savemat(
        file, {"val": counts, "fs": 360.0, "who": PERSON}, format=level, do_compression=True
    )
    return file.getvalue(), 360, None, counts


# Name -> bytes, rate, lead names, samples.
FILES = {
    make.__name__: make
    for make in (
        apple,
        polar_logger,
        ecg_logger,
        long_table,
        movesense,
        max86150,
        opensignals,
        shimmer,
        withings,
        rdsamp,
        arduino,
        atc,
        edf,
        muse,
        aecg,
        dicom,
        matlab,
    )
}
FILES |= {
    "apple_de": lambda: apple(",", 513.625),
    "bdf": lambda: edf(True),
    "matlab4": lambda: matlab("4"),
}
