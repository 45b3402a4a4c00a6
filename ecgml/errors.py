"""The errors that users see."""


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause, then the fix."""


def first_line(error: BaseException) -> str:
    """Shorten another library's error so that it fits inside a one-line message."""
    lines = str(error).strip().splitlines()
    return lines[0][:160].rstrip(". ") if lines else type(error).__name__


class InputWarning(UserWarning):
    """Input that could be used, but not all of it, or not with certainty."""
