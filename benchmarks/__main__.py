"""Run the named benchmarks, or all, and keep their tables in runs/benchmarks."""

import logging
import sys
from importlib import import_module
from pathlib import Path

from ecgml.errors import InputError
from ecgml.support.aliases import main_name
from ecgml.support.atomic import write_text

NAMES = (
    "speed",
    "parts",
    "startup",
    "latency",
    "scale",
    "peaks",
    "quality",
    "filters",
    "leads",
    "measuring",
    "mobile",
    "placement",
    "browser",
    "day",
    "server",
    "training",
    "preparing",
)
ON_REQUEST = ("ablation", "finetuning")  # they train models


def main(names: list[str]) -> None:
    names = [main_name(name) for name in names]
    if not set(names) <= {*NAMES, *ON_REQUEST}:
        sys.exit(f"Choose from {', '.join(NAMES + ON_REQUEST)}.")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("ecgml").setLevel(logging.INFO)
    for name in names or NAMES:
        try:
            header, *rows = import_module(f"benchmarks.{name}").run()
        except InputError as error:
            sys.exit(f"{name}: {error}")
        table = "".join(
            f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows)
        )
        write_text(Path("runs/benchmarks", f"{name}.md"), table)
        print(f"## {name}\n\n{table}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
