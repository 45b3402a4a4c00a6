"""Why a signal is not usable, and what the patient can do about it."""

from collections.abc import Sequence

NOISE = "noise"
NO_HEARTBEAT = "no heartbeat"
FLAT = "flat or lead off"
CLIPPING = "clipping"
MISSING = "missing samples"
TOO_SHORT = "too short"

# A window stores the index of its reason; 0 means valid.
WINDOW_REASONS = (None, NOISE, NO_HEARTBEAT, CLIPPING, FLAT, MISSING)
CODES = {reason: code for code, reason in enumerate(WINDOW_REASONS)}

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
_INVERTED = (
    "Lead I looks upside down. Next time, turn the device round or swap the left and right "
    "electrodes, and check the wrist setting on a watch."
)


def advise(
    reason: str | None,
    *,
    fast: bool = False,
    pause: bool = False,
    inverted: bool = False,
    bad_leads: Sequence[str] = (),
) -> str:
    """Possible illness comes first, and then nobody is simply told to try again."""
    parts = []
    if fast or pause:
        seen = ["a fast, abnormal rhythm"] * fast + ["a pause in the heartbeat"] * pause
        parts.append(_REVIEW.format(what=" and ".join(seen)))
    elif reason:
        parts.append(_RETRY[reason])
    else:
        parts.append("The recording is clear enough to read.")
    if bad_leads:
        parts.append(f"Check the electrodes for {', '.join(bad_leads)}.")
    return " ".join([*parts, _INVERTED] if inverted else parts)


def advise_live(reason: str | None, *, review: bool = False, inverted: bool = False) -> str:
    if review:
        return _REVIEW.format(what="an abnormal rhythm")
    return f"{_LIVE[reason]} {_INVERTED}" if inverted else _LIVE[reason]


def advice_texts() -> dict[str, object]:
    """For apps that give the same advice."""
    return {
        "retry": _RETRY,
        "live": {str(key or "valid"): text for key, text in _LIVE.items()},
        "review": _REVIEW,
        "inverted": _INVERTED,
        "valid": advise(None),
    }
