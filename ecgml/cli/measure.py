import sys
from typing import TYPE_CHECKING

from ecgml.cli import common
from ecgml.cli.reading import opened, with_read_options

if TYPE_CHECKING:
    from ecgml.io.channels import Options


@with_read_options()
def measure(
    options: "Options",
    file: common.File,
    model: common.Model = None,
    as_json: common.Json = False,
) -> None:
    """Measure intervals, variability and axis. It is no diagnosis."""
    from rich.console import Console
    from rich.text import Text

    from ecgml.checking.file import judge_recording
    from ecgml.cli.terminal import labelled, print_table
    from ecgml.measuring.measure import measure_assessed
    from ecgml.measuring.model import WaveModel
    from ecgml.report.summary import measurement_rows, segment_table
    from ecgml.support.jsonlines import json_pieces

    with opened(file, options) as source:
        waves = WaveModel(model)
        found = measure_assessed(source, judge_recording(source).result, waves)
    if as_json:
        sys.stdout.writelines(json_pieces(file, source.fs, source.duration_s, vars(found)))
        print()
        return
    console = Console()
    console.print(labelled((label, Text(text)) for label, text in measurement_rows(found)))
    if found.segments:
        console.print()
        print_table(console, *segment_table(found))
    print("These figures are automatic, and no diagnosis.")
