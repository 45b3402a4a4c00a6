"""The files for apps against `assess` with the model that they are made from, on test splits."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

import ecgml
from benchmarks.common import Table, examples
from ecgml.dsp.resample import resampler
from ecgml.evaluation.quality.cases import noisy_leads
from ecgml.evaluation.quality.streamed import streamed, whole_steps
from ecgml.support.console import track

MODEL = "quality-small"
RATES_HZ = (125, 130, 250, 512, 1000)
PART_S = 60
