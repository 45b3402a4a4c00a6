"""The simulated recordings that the page offers."""

from ecgml.record import Record
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst

LEADS = ("I", "II")


def recordings(fs: float) -> dict[str, Record]:
    made = simulate(30, fs, leads=LEADS, rhythm="ectopic", seed=3)
    loose = made.record.signal.copy()
    loose[:, round(8 * fs) : round(24 * fs)] = loose[:, round(8 * fs), None]
    return {
        "good": with_burst(made.record, made.beats, "muscle", -8.0, (11.0, 14.0)),
        "tense": with_burst(made.record, made.beats, "muscle", 8.0, (0.0, 30.0)),
        "jolt": with_burst(made.record, made.beats, "motion", -40.0, (12.0, 13.0)),
        "bad": with_burst(made.record, made.beats, "motion", -8.0, (6.0, 26.0)),
        "loose": Record(loose, fs, LEADS),
        "ill": simulate(20, fs, leads=LEADS, rhythm="tachycardia", seed=3).record,
    }


def recording_routes(fs: float) -> dict[str, bytes]:
    return {
        f"/{name}.csv": "\n".join(
            [",".join(LEADS), *(f"{a:.4f},{b:.4f}" for a, b in record.signal.T.tolist())]
        ).encode()
        for name, record in recordings(fs).items()
    }
