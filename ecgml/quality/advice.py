"""What a verdict means for the patient, and what they can do about it."""

from collections.abc import Sequence

from ecgml.leads import STANDARD_LEADS
from ecgml.quality.grades import FULL, HUM, MOTION, MUSCLE, RHYTHM, WANDER
from ecgml.quality.reasons import CLIPPING, FLAT, MISSING, NO_HEARTBEAT, NOISE, TOO_SHORT

# What a stretch for review may show.
FAST = "a fast, abnormal rhythm"
PAUSE = "a pause in the heartbeat"
NO_CAPTURE = "pacemaker spikes with no heartbeat"

MAX_ADVISED_ARTEFACTS = 2
_READABLE = {
    FULL: "The recording is clear enough to read.",
    RHYTHM: "The heart rate and rhythm can be read, but the small waves (P and T) may be hidden.",
}
# What was seen, and its cure.
_ARTEFACTS = {
    HUM: (
        "mains hum",
        "Move away from power cords and chargers, and press the electrodes on firmly.",
    ),
    MUSCLE: ("muscle noise", "Relax your arms and shoulders, keep warm and do not talk."),
    WANDER: ("baseline wander", "Breathe calmly, and let the electrodes settle on clean skin."),
    MOTION: ("motion", "Keep still, and fix the electrodes and cables so that they cannot move."),
}
_RETRY = {
    NOISE: "Sit down, rest your arms, keep still and do not talk, then record again.",
    NO_HEARTBEAT: (
        "No heartbeat could be seen. Check that the electrodes touch bare skin and that the file "
        "holds an ECG, then record again. If you feel unwell, get medical help first."
    ),
    FLAT: (
        "An electrode seems to have lost contact. Press it on clean, slightly moist skin and check "
        "its cable, then record again."
    ),
    CLIPPING: (
        "The signal went beyond what the device can measure. Hold the electrodes lightly, wait a "
        "few seconds for it to settle, then record again."
    ),
    MISSING: (
        "Parts of the recording were lost. Keep the phone near the sensor and check the battery, "
        "then record again."
    ),
    TOO_SHORT: "Record again, and keep going for at least 30 seconds.",
}
_LIVE = {
    None: "Keep still.",
    NOISE: "Keep still, rest your arms and do not talk.",
    NO_HEARTBEAT: "No heartbeat can be seen. Check that the electrodes touch bare skin.",
    FLAT: "Contact is lost. Press the electrodes on the skin.",
    CLIPPING: "Hold the electrodes more lightly, and keep still.",
    MISSING: "Samples are being lost. Bring the phone nearer to the sensor.",
}
_REVIEW = (
    "Keep this recording and have a doctor look at it today: part of it may show {what}. "
    "If you feel faint or breathless, or have chest pain, call emergency services now."
)
INVERTED = (
    "Lead I looks upside down. Next time, turn the device round or swap the left and right "
    "electrodes, and check the wrist setting on a watch."
)


def advise(
    reason: str | None,
    *,
    grade: str = FULL,
    findings: Sequence[str] = (),
    artefacts: Sequence[str] = (),
    inverted: bool = False,
    good_leads: Sequence[str] = (),
    bad_leads: Sequence[str] = (),
) -> str:
    """Possible illness comes first, and then nobody is simply told to try again."""
    cures = [
        f"There is {_ARTEFACTS[name][0]}. {cure(name)}"
        for name in artefacts[:MAX_ADVISED_ARTEFACTS]
    ]
    if findings:
        parts = [_REVIEW.format(what=" and ".join(findings)), *cures * (not reason)]
    elif reason == NOISE and cures:
        parts = [*cures, "Then record again."]
    else:
        parts = [_RETRY[reason]] if reason else [_READABLE[grade], *cures]
    if good_leads and bad_leads:
        parts += [f"{_lead_words(good_leads)} can be read."] * bool(reason)
        parts.append(f"Check the electrodes for {', '.join(bad_leads)}.")
    return " ".join([*parts, INVERTED] if inverted else parts)


def cure(artefact: str) -> str:
    return _ARTEFACTS[artefact][1]


def _lead_words(names: Sequence[str]) -> str:
    limbs = STANDARD_LEADS[:6]
    if set(limbs) <= set(names):
        return ", ".join(["The limb leads", *(name for name in names if name not in limbs)])
    return f"Only {', '.join(names)}"


def advise_live(
    reason: str | None,
    *,
    artefacts: Sequence[str] = (),
    review: bool = False,
    inverted: bool = False,
) -> str:
    if review:
        return _REVIEW.format(what="an abnormal rhythm")
    text = cure(artefacts[0]) if artefacts and reason in (None, NOISE) else _LIVE[reason]
    return f"{text} {INVERTED}" if inverted else text


def advice_texts() -> dict[str, object]:
    """For apps that give the same advice. Their network does not grade, so it promises a rhythm."""
    return {
        "retry": _RETRY,
        "live": {str(key or "valid"): text for key, text in _LIVE.items()},
        "review": _REVIEW,
        "inverted": INVERTED,
        "valid": _READABLE[RHYTHM],
    }
