"""Synthetic ECG with known beats, noise, and signals that are not ECG.

It feeds tests, the demo and a part of training. It is no evidence of accuracy.
"""

from ecgml.simulate.ecg import Simulation, simulate
from ecgml.simulate.impostors import IMPOSTORS, impostor
from ecgml.simulate.noise import NOISES, add_noise, make_noise
from ecgml.simulate.rhythms import RHYTHMS

__all__ = [
    "IMPOSTORS",
    "NOISES",
    "RHYTHMS",
    "Simulation",
    "add_noise",
    "impostor",
    "make_noise",
    "simulate",
]
