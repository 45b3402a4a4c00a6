"""All that an app needs besides the model file, to give the verdict that `assess` gives."""

from typing import Any

from ecgml.dsp import gaps
from ecgml.quality.advice import advice_texts
from ecgml.quality.evidence import faults, frontend, peaks
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.verdict import rate, review, trust
from ecgml.support.schema import as_plain

# Of every JSON file that goes with a phone's model.
MOBILE_FORMAT_VERSION = 1
STREAMING = "streaming"  # the task that a streaming file names in its metadata


def app_rules(spec: ModelSpec) -> dict[str, Any]:
    constants = {
        name.lower(): value
        for module in (gaps, faults, peaks, rate, review, trust, frontend)
        for name, value in vars(module).items()
        if name.isupper() and name[0] != "_" and isinstance(value, int | float | tuple)
    }
    constants["refractory_s"] = spec.refractory_s
    extras = {"constants": constants, "advice": advice_texts()}
    return {"format_version": MOBILE_FORMAT_VERSION} | as_plain(spec) | extras
