from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgml.cli import common
from ecgml.cli.reading import opened, with_read_options
from ecgml.errors import InputError
from ecgml.support.console import log

if TYPE_CHECKING:
    from ecgml.io.channels import Options


@with_read_options()
def convert(
    options: "Options",
    file: common.File,
    output: Annotated[
        Path, typer.Argument(help="Ends in .csv, .edf, .hea (WFDB) or .hdf5 (CODE).")
    ],
    annotations: Annotated[
        bool, typer.Option("--annotations", help="With WFDB, also write beats and quality as .qrs.")
    ] = False,
) -> None:
    """Write a recording in another format. Nothing in it names the patient."""
    from ecgml.io.write import files_written, write_record

    header = files_written(output)[0]
    if annotations and header.suffix != ".hea":
        raise InputError("Annotations go with a WFDB record. End the output's name in .hea.")
    marks = header.with_suffix(".qrs") if annotations else None
    with opened(file, options, output, marks) as recording:
        record = recording.record()
    write_record(record, output)
    if marks:
        from ecgml.io.write.wfdb import write_annotations
        from ecgml.quality.assess import assess
        from ecgml.report.timeline import runs, unreadable_stretches

        result = assess(record)
        quality = [
            [
                (run.start_s, run.reason, run.grade_code)
                for run in runs(lead.windows, record.duration_s)
            ]
            for lead in result.leads
        ]
        unreadable_s = unreadable_stretches(result, record.duration_s)
        write_annotations(marks, record.fs, result.peaks, quality, unreadable_s)
    log.info("Wrote %s.", ", ".join(map(str, [*files_written(output), *filter(None, [marks])])))
