"""Simulated rhythms that must reach a doctor, for those who have no recordings of any."""

from collections.abc import Iterator

import numpy as np

from ecgml.evaluation.quality.sheet import Case
from ecgml.leads import STANDARD_LEADS
from ecgml.record import Record
from ecgml.simulate import simulate

RATES_BPM = {"tachycardia": (100, 250), "flutter": (230, 320), "fibrillation": (200, 450)}
FIRST_SEED = 10**7  # far beyond the simulated people that models train on
VENTRICULAR_KEPT, PAUSES_KEPT = "ventricular kept, one lead", "pauses for review"


def simulated(count: int, seed: int) -> Iterator[tuple[str, Record]]:
    rng = np.random.default_rng([seed, 11])
    for kind in (*RATES_BPM, "pause"):
        for _ in range(count):
            made = simulate(
                20,
                250,
                leads=[str(rng.choice(STANDARD_LEADS))],
                rhythm=kind if kind in RATES_BPM else "sinus",
                rate_bpm=rng.uniform(*RATES_BPM.get(kind, (50, 100))),
                pauses=[] if kind in RATES_BPM else [(rng.uniform(5, 10), rng.uniform(3.5, 6))],
                noise=str(rng.choice(["muscle", "motion", "baseline"])),
                snr_db=rng.uniform(15, 30),
                seed=FIRST_SEED + int(rng.integers(FIRST_SEED)),
            )
            yield kind, made.record


def score(case: Case, record: Record) -> None:
    result = case.sheet.assess(record)
    if case.name in RATES_BPM:
        case.count(VENTRICULAR_KEPT, result.valid or result.needs_review)
    else:
        case.count(PAUSES_KEPT, result.needs_review)
    if not result.needs_review:
        case.offer("dangerous_rhythms", -result.score, "", record, result)
