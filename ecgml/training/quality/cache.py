"""Filtered training signals on disk. They are mapped, not loaded, so any size works."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgml.datasets.base import Dataset, identities, stable_fraction
from ecgml.quality.evidence.frontend import filter_lead
from ecgml.quality.metadata import Frontend
from ecgml.simulate import IMPOSTORS, NOISES, impostor, make_noise
from ecgml.simulate.impostors import NEVER_TRAINED
from ecgml.simulate.noise import drift
from ecgml.simulate.pacing import bare_complexes
from ecgml.support.arrays import Floats
from ecgml.support.console import log, track
from ecgml.support.seen import digest
from ecgml.training.caching import building, cache_folder, dataset_key
from ecgml.training.quality.labels import Known, Track, beat_track, noise_track, whole_track
from ecgml.training.quality.tracks import make_tracks

# Part of each folder's name: raise it when tracks or their layout change, and caches rebuild.
CACHE_FORMAT_VERSION = 3
BARE_EVERY = 5  # of the synthetic signals
SAMPLE = np.dtype([("signal", "<f4"), ("beat_offset", "<f2"), ("known", "<u2")])
# Positions in the cache: where crops are centred, and the bounds of the lead they come from.
PIECE = np.dtype(
    [
        ("pool", "U12"),
        *((name, "<i8") for name in ("start", "stop", "first", "last", "person")),
        ("amplitude", "<f8"),
    ]
)


@dataclass(frozen=True)
class Cache:
    """One split of one dataset."""

    name: str
    folder: Path

    def samples(self) -> NDArray[np.void]:
        return np.asarray(np.memmap(self.folder / "samples.bin", SAMPLE, "r"))

    def pieces(self) -> NDArray[np.void]:
        return np.asarray(np.load(self.folder / "pieces.npy"))

    def seen(self) -> list[int]:
        return list(json.loads((self.folder / "summary.json").read_text("utf-8"))["seen"])

    def skipped(self) -> dict[str, str]:
        return dict(json.loads((self.folder / "summary.json").read_text("utf-8"))["skipped"])


def cache_dataset(dataset: Dataset, split: str, frontend: Frontend, root: Path) -> Cache:
    key = dataset_key(dataset, split)
    cache = _locate(dataset.name, split, key, frontend, root)
    if cache.folder.exists():
        if skipped := cache.skipped():
            log.warning("%s: skipped %d: %s.", dataset.name, len(skipped), ", ".join(skipped))
        return cache
    seen: set[int] = set()

    def tracks() -> Iterator[tuple[int, Track]]:
        for entry, example in dataset.examples(split):
            seen.update(map(digest, identities(entry, example)))
            person = int(stable_fraction(entry.person) * 2**62)
            for made in make_tracks(example, frontend, np.random.default_rng(person)):
                yield person, made

    log.info("Caching %d %s records of %s.", len(key[0]), split, dataset.name)
    with building(cache.folder) as scratch:
        _write(scratch, tracks())
        names = {entry.name for entry in dataset.entries_of(split)}
        skipped = {name: why for name, why in dataset.skipped.items() if name in names}
        (scratch / "summary.json").write_text(
            json.dumps({"seen": [*seen], "skipped": skipped}), "utf-8"
        )
    return cache


def cache_artefacts(count: int, split: str, frontend: Frontend, root: Path) -> Cache:
    """Synthetic noise and signals that are not ECG, `count` of each."""
    cache = _locate("artefacts", split, count, frontend, root)
    if cache.folder.exists():
        return cache
    rng = np.random.default_rng(list(split.encode()))
    # Pulse waves are the closest to an ECG, so they get the most examples.
    impostors = [kind for kind in IMPOSTORS if kind != NEVER_TRAINED]
    impostors += ["pressure", "pulse", "pulse", "pacing", "pacing", "chest vibration"]
    impostors += ["sine"] * 3  # the closest to a ventricular tachycardia
    noises = [*NOISES, "motion", "muscle", "white", "white", "motion"]

    def tracks() -> Iterator[tuple[int, Track]]:
        for index in track(range(count), "synthetic noise"):
            fs = float(rng.choice([125, 250, 300, 360, 500]))
            kind = noises[index % len(noises)]
            noise = make_noise(kind, round(20 * fs), fs, rng)
            if kind == "mains":
                noise = _unsteady(noise, fs, rng)
            yield index, noise_track(filter_lead(noise, fs, frontend), kind)
            kind = impostors[index % len(impostors)]
            other = impostor(kind, 20, fs, rng)
            if rng.random() < 0.3:
                step = np.exp(rng.uniform(-6, -2.5))
                other = np.round(other / step) * step
            yield index, _impostor_track(filter_lead(other, fs, frontend), kind)
            if index % BARE_EVERY == 0:
                bare, beats_s = bare_complexes(round(20 * fs), fs, rng)
                yield index, _bare_track(filter_lead(bare, fs, frontend), beats_s, frontend.rate_hz)

    with building(cache.folder) as scratch:
        _write(scratch, tracks())
        (scratch / "summary.json").write_text(json.dumps({"seen": [], "skipped": {}}), "utf-8")
    return cache


def _unsteady(hum: Floats, fs: float, rng: np.random.Generator) -> Floats:
    """Steady hum is filtered out. A loose electrode's flickers, and leaks through as ticks."""
    time_s = np.arange(len(hum)) / fs
    flicker = rng.uniform(0.1, 1.5) * drift(time_s, np.exp(rng.uniform(0.7, 3)), rng)
    flicker += rng.choice([0, 1]) * make_noise("contact", len(hum), fs, rng).clip(-2, 2)
    rail = np.exp(rng.uniform(0.5, 4))
    return np.asarray((hum * np.exp(flicker)).clip(-rail, rail))


def _bare_track(signal: Floats, beats_s: Floats, fs: float) -> Track:
    """Drawn with the spikes, so that the line between the two is learnt."""
    known = Known.BEATS | Known.READABLE | Known.PRISTINE | Known.NOT_VENTRICULAR
    return beat_track(signal, fs, np.rint(beats_s * fs).astype(int), "paced", known)


def _impostor_track(signal: Floats, kind: str) -> Track:
    if kind in ("pacing", "clicks"):
        return whole_track(signal, "paced", Known.IMPOSTOR | Known.PACING, float(np.ptp(signal)))
    if kind == "spike train":  # drawn with the pacing spikes, which no duller device blurs
        return whole_track(signal, "paced", Known.IMPOSTOR, float(np.ptp(signal)))
    # A runner's sway can look just like flutter, and a missed flutter costs more than a review.
    sure = Known(Known.NOT_VENTRICULAR * (kind != "footsteps"))
    return whole_track(signal, "impostor", Known.IMPOSTOR | sure)


def _locate(name: str, split: str, key: object, frontend: Frontend, root: Path) -> Cache:
    return Cache(
        name, cache_folder(root, name, split, [CACHE_FORMAT_VERSION, asdict(frontend), key])
    )


def _write(folder: Path, tracks: Iterable[tuple[int, Track]]) -> None:
    pieces, first = [], 0
    with (folder / "samples.bin").open("wb") as file:
        for person, made in tracks:
            last = first + len(made.signal)
            rows = [
                (p.pool, first + p.start, first + p.stop, first, last, person, p.amplitude)
                for p in made.pieces
                if p.amplitude > 0
            ]
            if not rows:
                continue
            samples = np.zeros(len(made.signal), SAMPLE)
            samples["signal"], samples["known"] = made.signal, made.known
            samples["beat_offset"] = made.beat_offsets()
            file.write(samples.tobytes())
            pieces.append(np.array(rows, PIECE))
            first = last
    np.save(folder / "pieces.npy", np.concatenate([np.empty(0, PIECE), *pieces]))
