"""Tell whether an ECG is usable. Not a medical device.

The names in `__all__` are the public interface; submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgml.errors import InputError
    from ecgml.io import read
    from ecgml.quality.assess import assess
    from ecgml.quality.results import Assessment
    from ecgml.record import Record
    from ecgml.report.trace import plot

__version__ = "0.1.0"
__all__ = ["Assessment", "InputError", "Record", "assess", "plot", "read"]

# Loaded on first use, so that `ecgml --help` does not wait for numpy.
_HOMES = {
    "Assessment": "ecgml.quality.results",
    "InputError": "ecgml.errors",
    "Record": "ecgml.record",
    "assess": "ecgml.quality.assess",
    "plot": "ecgml.report.trace",
    "read": "ecgml.io",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ecgml' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
