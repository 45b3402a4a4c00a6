"""Filters, resampling and alignment."""

from ecgml.dsp.align import delay_s
from ecgml.dsp.cleaning import clean, detect_mains_hz

__all__ = ["clean", "delay_s", "detect_mains_hz"]
