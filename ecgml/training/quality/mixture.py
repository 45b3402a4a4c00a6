"""Batches for the default model: ECG and noise mixed at known ratios, with every target."""

from dataclasses import replace

import numpy as np

from ecgml.quality.evidence.frontend import model_input
from ecgml.quality.evidence.peaks import PEAK_WIDTH_S
from ecgml.quality.metadata import Frontend
from ecgml.support.arrays import Floats
from ecgml.training.augment import log_uniform, other_device, sometimes, wander
from ecgml.training.quality import stretches
from ecgml.training.quality.labels import Known
from ecgml.training.quality.noises import NoiseLevels, draw_noises
from ecgml.training.quality.pools import Pools
from ecgml.training.quality.settings import MixtureSettings, Pool
from ecgml.training.quality.targets import frame_targets
from ecgml.training.task import Batch

# Much slower, a tachycardia is none; much faster, any wide rhythm is one. Some rates are exact.
SPEED_POWERS = dict.fromkeys(("ventricular", "rhythm", "remade", "wide", "unlike"), 0.5)
SPEED_POWERS |= {"fast": 0.0, "paced": 0.0}
DROWNED_SNR_DB = -7.0
GRADES = ("accepted", "rejected")
# Down to half speed, since SPEED_POWERS takes the root.
HELD_SPEED = (0.25, 1.2)
HELD_POOLS: dict[Pool, float] = {"ventricular": 1.0, "wide": 1.0}


def peak_target(beat_offset: Floats, fs: float) -> Floats:
    spread = np.minimum(np.square(beat_offset / np.float32(PEAK_WIDTH_S * fs)), 40)
    return np.asarray(np.exp(-0.5 * spread))


def mixed_batch(
    pools: Pools,
    settings: MixtureSettings,
    frontend: Frontend,
    stride: int,
    rng: np.random.Generator,
) -> Batch:
    fs = frontend.rate_hz
    length = stride * max(1, round(settings.crop_s * fs / stride))
    shares = {pool: share for pool, share in settings.pools.items() if pool in pools}
    odds = np.array(list(shares.values()))
    chosen = rng.choice(list(shares), settings.crops, p=odds / odds.sum())
    speeds = log_uniform(*settings.speed, settings.crops, rng)[:, 0]
    speeds **= np.array([SPEED_POWERS.get(pool, 1.0) for pool in chosen], np.float32)
    crops = pools.draw(chosen.tolist(), length, speeds, rng)

    swell = sometimes(0.4, 0.25 * wander(settings.crops, length, round(1.5 * fs), rng), 0, rng)
    # A duller device would blur a pacemaker's spike into a QRS.
    blurred = other_device(crops.signal, fs, 1.0, rng)
    signal = np.where((chosen == "paced")[:, None], crops.signal, blurred) * np.exp(swell)
    noises = draw_noises(pools, settings, length, fs, rng)
    # A pulse wave buried in noise is just noise, and would teach nothing.
    noises[:, crops.has(Known.IMPOSTOR).any(axis=1)] *= rng.choice([0.0, 0.1, 0.25])
    noises[:, chosen == "fast"] *= 0.5
    present = crops.has(Known.PRESENT)
    inputs, gain = model_input((signal + noises.sum(axis=0)) * present, frontend)
    junk = crops.has(Known.NOISE | Known.IMPOSTOR)
    levels = NoiseLevels(noises, swell, fs, stride)

    drowned = np.repeat(levels.against_beats(DROWNED_SNR_DB) > 0, stride, axis=1)
    batch: Batch = {
        "inputs": inputs,
        "peaks": peak_target(crops.beat_offset, fs),
        "peaks_weight": np.where(junk, 0.5, crops.has(Known.BEATS) * np.where(drowned, 0.3, 1)),
        "reconstruction": np.clip(signal * (present & ~junk) * gain, -20, 20),
        "reconstruction_weight": crops.has(Known.READABLE) | junk,
        **frame_targets(crops, signal, levels, settings, fs, stride),
        **_graded(pools, settings, frontend, stride, rng),
        **_stretches(pools, settings, frontend, length, stride, rng),
        **_held(pools, settings, frontend, stride, rng),
    }
    return {name: values.astype(np.float32, copy=False) for name, values in batch.items()}


def _graded(
    pools: Pools,
    settings: MixtureSettings,
    frontend: Frontend,
    stride: int,
    rng: np.random.Generator,
) -> Batch:
    """Records that people accepted or rejected as a whole."""
    names = [pool for pool in (*GRADES, "accepted") if pool in pools]
    if not names or not settings.graded:
        return {}
    names = [names[index % len(names)] for index in range(settings.graded)]
    length = stride * max(1, round(settings.graded_s * frontend.rate_hz / stride))
    crops = pools.draw(names, length, log_uniform(0.8, 1.25, len(names), rng)[:, 0], rng)
    present = crops.has(Known.PRESENT)
    signal = other_device(crops.signal, frontend.rate_hz, 0.7, rng) * present
    return {
        "graded_inputs": model_input(signal, frontend)[0],
        "graded_present": present[:, stride // 2 :: stride],
        "graded_accepted": np.array(names) == "accepted",
    }


def _stretches(
    pools: Pools,
    settings: MixtureSettings,
    frontend: Frontend,
    length: int,
    stride: int,
    rng: np.random.Generator,
) -> Batch:
    """Evenly over the grades, and with no noise added: that would change them."""
    names = [pool for pool in stretches.POOLS if pool in pools]
    if not names or not settings.stretches:
        return {}
    chosen = np.resize(rng.permutation(names), settings.stretches).tolist()
    crops = pools.draw(chosen, length, log_uniform(0.8, 1.25, len(chosen), rng)[:, 0], rng)
    signal = other_device(crops.signal, frontend.rate_hz, 0.3, rng) * crops.has(Known.PRESENT)
    said = np.stack([crops.has(flag)[:, stride // 2 :: stride] for flag in stretches.FLAGS], 1)
    return {"stretch_inputs": model_input(signal, frontend)[0], "stretch_grades": said}


def _held(
    pools: Pools,
    settings: MixtureSettings,
    frontend: Frontend,
    stride: int,
    rng: np.random.Generator,
) -> Batch:
    """Wide rhythms, also too slow to be flagged. They need no label: the parent judges them."""
    if not settings.held or not any(pool in pools for pool in HELD_POOLS):
        return {}
    alone = replace(settings, crops=settings.held, graded=0, stretches=0, held=0)
    slowed = replace(alone, pools=HELD_POOLS, speed=HELD_SPEED)
    return {"held_inputs": mixed_batch(pools, slowed, frontend, stride, rng)["inputs"]}
