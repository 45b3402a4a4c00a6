"""Draws the README's picture."""

from pathlib import Path

import ecgml
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst

made = simulate(30, 300, leads=["I"], noise="baseline", snr_db=14, seed=4)
record = with_burst(made.record, made.beats, "motion", -3, (16, 21))
ecgml.plot(record, ecgml.assess(record)).savefig(Path(__file__).with_name("check.png"), dpi=80)
