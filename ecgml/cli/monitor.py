import json
import signal
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from ecgml.cli import common
from ecgml.cli.reading import opened, with_read_options
from ecgml.errors import InputError
from ecgml.support.console import log

if TYPE_CHECKING:
    from ecgml.io.channels import Options
    from ecgml.quality.evidence.model import QualityModel
    from ecgml.quality.monitor import Monitor
    from ecgml.quality.results import Window
    from ecgml.support.arrays import Floats

Show = Callable[["Floats", Sequence["Window"]], None]


@with_read_options()
def monitor(
    options: "Options",
    file: Annotated[
        Path | None, typer.Argument(help="Replay this; by default, read stdin.")
    ] = None,
    serial: Annotated[str | None, typer.Option(help="Read this serial port.")] = None,
    baud: Annotated[int, typer.Option(help="The serial port's speed.")] = 115_200,
    seconds: Annotated[float | None, typer.Option(min=1, help="Stop after this long.")] = None,
    speed: Annotated[float, typer.Option(min=0, help="Of a replay; 0 does not wait.")] = 1.0,
    save: Annotated[Path | None, typer.Option(help="Keep it as .csv, .edf or .hea.")] = None,
    model: common.Model = None,
    as_json: common.Json = False,
    strict: common.Strict = False,
    web: Annotated[bool, typer.Option("--web", help="Serve a page that runs the model.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="For --web; 0 picks one.")] = 8512,
    ort: Annotated[Path | None, typer.Option(help="For --web: onnxruntime-web's dist.")] = None,
) -> None:
    """Judge a recording live. Each input line holds one sample of each lead."""
    if web:
        from ecgml.live.server import serve

        serve(port, model, ort, _build_stream)
        return
    from ecgml.io import live
    from ecgml.quality.monitor import Monitor
    from ecgml.support.units import mv_per_unit

    names, planned_s, scale = options.leads, seconds or 90.0, mv_per_unit(options.unit)
    if save:
        _try_writing(save)
    with ExitStack() as scope:
        if file and str(file) != "-":
            source = scope.enter_context(opened(file, options, save))
            planned_s = min(seconds or source.duration_s, source.duration_s)
            judge = Monitor(source.fs, source.leads, planned_s=planned_s, model=model)
            chunks, scale = live.replayed(source, speed), 1.0 if source.unit == "mV" else None
        elif options.fs is None:
            raise InputError(
                "Live input does not state its sampling rate. Give it in Hz with --fs."
            )
        else:
            judge, count = (
                Monitor(options.fs, names, planned_s=planned_s, model=model),
                len(names or ()) or None,
            )
            chunks = (
                live.from_serial_port(serial, baud, count)
                if serial
                else live.from_standard_input(count)
            )
        spool = scope.enter_context(tempfile.TemporaryFile()) if save else None
        with _showing(judge, as_json) as show:
            _follow(chunks, judge, seconds, show, spool)
        result, title = judge.finish(), str(file or serial or "-")
        _print_verdict(title, judge, as_json)
        if save and spool:
            _save(spool, judge, scale, save)
    raise typer.Exit(int(strict and not result.valid))


def _build_stream(phone: "QualityModel", path: Path) -> None:
    from ecgml.training.stream.from_phone import write_stream_from_phone

    log.info("Making a streaming file from %s.", phone.file.path)
    write_stream_from_phone(phone, path)


def _follow(
    chunks: Iterator["Floats"],
    judge: "Monitor",
    seconds: float | None,
    show: Show,
    spool: IO[bytes] | None,
) -> None:
    """Ctrl-C breaks off only the wait for samples, never the work on them."""
    waiting, stopped = False, False

    def interrupt(*_: object) -> None:
        nonlocal stopped
        stopped = True
        if waiting:
            raise KeyboardInterrupt

    earlier = {kind: signal.signal(kind, interrupt) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        with suppress(KeyboardInterrupt):
            while (
                not stopped
                and (room := round(((seconds or 1e9) - judge.duration_s) * judge.fs)) > 0
            ):
                waiting = True
                chunk, waiting = next(chunks, None), False
                if chunk is None:
                    break
                if (chunk := chunk[:, :room]).size:
                    windows = judge.push(chunk)
                    if spool:
                        spool.write(chunk.T.astype("f4").tobytes())
                    show(chunk, windows)
    finally:
        for kind, handler in earlier.items():
            signal.signal(kind, handler)


@contextmanager
def _showing(judge: "Monitor", as_json: bool) -> Iterator[Show]:
    from rich.console import Console
    from rich.live import Live

    from ecgml.cli.dashboard import Dashboard
    from ecgml.report.summary import window_words
    from ecgml.support.jsonlines import SCHEMA_VERSION

    console, board, drawn_s, said = Console(), Dashboard(judge), 0.0, ""

    def as_lines(_: "Floats", windows: Sequence["Window"]) -> None:
        nonlocal said
        for window in windows:
            state = {key: getattr(judge, key) for key in ("heart_rate_bpm", "can_pass", "advice")}
            if as_json:
                print(
                    json.dumps(
                        {"schema_version": SCHEMA_VERSION, "event": "window"} | vars(window) | state
                    ),
                    flush=True,
                )
            elif said != (said := f"{window_words(window)}. {judge.advice}"):
                print(f"{window.end_s:6.1f} s  {said}", flush=True)

    def as_picture(chunk: "Floats", windows: Sequence["Window"]) -> None:
        nonlocal drawn_s
        board.take(chunk, windows)
        if judge.duration_s - drawn_s >= 0.1:
            drawn_s = judge.duration_s
            view.refresh()

    if as_json or not console.is_terminal:
        yield as_lines
    else:
        with Live(board, console=console, auto_refresh=False, transient=True) as view:
            yield as_picture


def _print_verdict(title: str, judge: "Monitor", as_json: bool) -> None:
    from rich.console import Console

    from ecgml.cli.terminal import assessment_view
    from ecgml.support.jsonlines import json_fields, json_line

    if as_json:
        verdict = {"event": "verdict"} | json_fields(judge.finish())
        print(json_line(title, judge.fs, judge.duration_s, verdict))
    else:
        console = Console()
        console.print(
            assessment_view(title, judge.fs, judge.duration_s, judge.finish(), console.width)
        )


def _try_writing(path: Path) -> None:
    """Better to learn now than after the recording that it cannot be kept."""
    from ecgml.io.write import write_record
    from ecgml.record import Record

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            write_record(Record(range(100), 100), Path(folder, path.name))
    except (OSError, InputError):
        raise InputError(
            f"Cannot save to {path}. Name a .csv, .edf or .hea file in a writable folder."
        ) from None
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")


def _save(spool: IO[bytes], judge: "Monitor", mv_per_value: float | None, path: Path) -> None:
    import numpy as np

    from ecgml.io.write import write_record
    from ecgml.record import Record

    spool.seek(0)
    samples = np.frombuffer(spool.read(), "f4").reshape(-1, len(judge.finish().leads)).T
    if not samples.size:
        log.warning("No sample arrived, so nothing was saved.")
        return
    unit = "mV" if mv_per_value else "counts"
    write_record(Record(samples * (mv_per_value or 1), judge.fs, judge.leads, unit=unit), path)
    log.info("Saved %s.", path)
