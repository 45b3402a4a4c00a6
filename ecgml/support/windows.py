"""Where Windows differs from other systems."""

import errno
import re
import sys
import time
from pathlib import Path

ON_WINDOWS = sys.platform == "win32"
MAX_PROCESSES = 61  # of one pool
REPLACE_WAITS_S = (0.02, 0.1, 0.3, 0.6)
_DEVICE = r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?"


def replace_file(source: Path, target: Path) -> None:
    """An open file cannot be replaced there, and virus scanners open each new one for a moment."""
    for wait_s in REPLACE_WAITS_S * ON_WINDOWS:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(wait_s)
        else:
            return
    source.replace(target)


def allowed_name(name: str) -> str:
    """For a name from elsewhere: `aux.csv` would open a device there, and `a?.csv` nothing."""
    if not ON_WINDOWS:
        return name
    name = re.sub(r'[\0-\x1f<>:"|?*]|[ .]$', "_", name)
    return f"_{name}" if re.fullmatch(_DEVICE, name) else name


def is_closed_pipe(error: OSError) -> bool:
    unnamed = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (ON_WINDOWS and unnamed)
