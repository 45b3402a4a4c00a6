import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgml.cli import common
from ecgml.cli.reading import with_read_options
from ecgml.errors import InputError
from ecgml.support.atomic import refuse_overwriting, write_text
from ecgml.support.console import log, printable, progress

if TYPE_CHECKING:
    from ecgml.checking.batch import Item, Job
    from ecgml.checking.journal import Tally
    from ecgml.io.channels import Options


@with_read_options()
def check(
    options: "Options",
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    model: common.Model = None,
    as_json: common.Json = False,
    strict: common.Strict = False,
    report: Annotated[Path | None, typer.Option(help="Write an HTML page for a doctor.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write a .png, .svg or .pdf picture.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a .csv or .jsonl table.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, max=256, help="Processes for a batch.")] = 1,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the --output table.")] = False,
    scheduler: Annotated[str | None, typer.Option(help="Run a batch on this Dask address.")] = None,
) -> None:
    """Tell whether recordings are usable, and why."""
    from ecgml.checking.batch import Job, list_items
    from ecgml.quality.evidence.model import load_model

    model = load_model(model).file.path if model else None
    if resume and not output:
        raise InputError("--resume continues a table. Name it with --output.")
    if output and output.suffix.lower() not in (".csv", ".jsonl", ".json", ".ndjson"):
        raise InputError(f"{output} is no table name. End it in .csv or .jsonl.")
    items = list_items(files, options.index, output)
    if len(items) == 1 and not (output or scheduler or files[0].is_dir()):
        valid = _check_one(files[0], options, model, as_json, report, plot)
        raise typer.Exit(int(strict and not valid))
    if report or plot:
        raise InputError("--report and --plot show one recording. Name one, without --output.")
    refuse_overwriting([Path(item.file) for item in items], [output])
    job = Job(options, model, bool(output and output.suffix.lower() == ".csv"), Path.cwd())
    if output:
        tally = _write_table(job, items, jobs, scheduler, output, resume)
    else:
        tally = _print_lines(job, items, jobs, scheduler, as_json)
    print(tally, file=sys.stderr if as_json else sys.stdout)
    raise typer.Exit(2 if tally.failed else int(strict and bool(tally.reasons)))


def _check_one(
    path: Path,
    options: "Options",
    model: Path | None,
    as_json: bool,
    report: Path | None,
    plot: Path | None,
) -> bool:
    from ecgml.checking.file import check_recording
    from ecgml.io import open_recording
    from ecgml.support.jsonlines import json_pieces

    with open_recording(path, options) as recording:
        refuse_overwriting(recording.files, [report, plot])
        checked = check_recording(recording, model)
        if plot:
            from ecgml.report.charts import save_figure
            from ecgml.report.trace import draw, thin_recording

            save_figure(draw(thin_recording(recording), checked.assessment), plot)
        if report:
            from ecgml.report.page import report_page

            write_text(report, report_page(recording, checked))
    for warning in checked.warnings:
        log.warning("%s: %s", path, warning)
    if as_json:
        sys.stdout.writelines(
            json_pieces(path, recording.fs, recording.duration_s, checked.fields())
        )
        print()
    else:
        from rich.console import Console

        from ecgml.cli.terminal import checked_view

        console = Console()
        console.print(checked_view(recording, checked, console.width))
    return checked.assessment.valid


def _write_table(
    job: "Job", items: Sequence["Item"], jobs: int, scheduler: str | None, table: Path, resume: bool
) -> "Tally":
    from ecgml.checking.batch import run_job
    from ecgml.checking.journal import open_journal

    with open_journal(table, job, resume) as journal:
        todo = [item for item in items if item not in journal]
        if resume:
            log.info("%d of %d were done already.", len(items) - len(todo), len(items))
        with progress(len(todo), "Checking") as report:
            for done, line in enumerate(run_job(job, todo, jobs, scheduler)):
                journal.add(line)
                report(done + 1)
        return journal.write_table(table, items)


def _print_lines(
    job: "Job", items: Sequence["Item"], jobs: int, scheduler: str | None, as_json: bool
) -> "Tally":
    from ecgml.checking.batch import run_job
    from ecgml.checking.journal import Tally
    from ecgml.report.summary import batch_line

    tally = Tally()
    with progress(len(items), "Checking") as report:
        for done, line in enumerate(run_job(job, items, jobs, scheduler)):
            tally.add(row := json.loads(line))
            for warning in row.get("warnings", ()):
                log.warning("%s: %s", row["file"], warning)
            print(line if as_json else printable(batch_line(row)), flush=True)
            if not sys.stdout.isatty():  # on a terminal, the lines are the progress
                report(done + 1)
    return tally
