"""Writes the files that frozen.py reads. A sample's ending is its rate."""

import sys
from pathlib import Path

from all_devices import FILES
from helpers import example_files

if __name__ == "__main__":
    (samples := example_files(Path(sys.argv[1])) / "samples").mkdir()
    for name, make in FILES.items():
        data, fs = make()[:2]
        (samples / f"{name}.{round(fs)}").write_bytes(data)
