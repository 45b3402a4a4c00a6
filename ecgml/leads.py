"""Lead names and limb-lead algebra."""

import re

import numpy as np

from ecgml.arrays import Floats

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_OTHER_LEADS = ("MLI", "MLII", "MLIII", "MCL1", "V7", "V8", "V9", "V3R", "V4R", "V")
_SPELLINGS = {name.casefold(): name for name in STANDARD_LEADS + _OTHER_LEADS}
_SPELLINGS |= {"di": "I", "dii": "II", "diii": "III"}  # as CODE writes them

# Rows I, II, III, aVR, aVL, aVF as weights on I and II.
_LIMB_WEIGHTS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])


def canonical_name(name: str) -> str:
    """Spell a known lead the usual way ("avr", "Lead AVR" give "aVR"); keep any other name."""
    bare = re.sub(r"^(lead|ecg)[ _-]+", "", name.strip().casefold())
    return _SPELLINGS.get(bare, name.strip())


def is_known_lead(name: str) -> bool:
    return canonical_name(name).casefold() in _SPELLINGS


def limb_leads(lead_i: Floats, lead_ii: Floats) -> Floats:
    """Return I, II, III, aVR, aVL and aVF, shape (6, samples)."""
    return np.asarray(_LIMB_WEIGHTS @ np.stack([lead_i, lead_ii]))
