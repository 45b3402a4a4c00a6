"""Check many recordings here, in several processes, or on a Dask cluster."""

import csv
import io
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from ecgml.checking.file import check_recording
from ecgml.errors import InputError
from ecgml.io import count_recordings, files_in, open_recording
from ecgml.io.channels import Options
from ecgml.io.folders import recordings_in
from ecgml.support.console import spreadsheet_safe
from ecgml.support.jsonlines import SCHEMA_VERSION, json_line
from ecgml.support.windows import MAX_PROCESSES, ON_WINDOWS

# These come last, so that a table without them can still be read by position, and resumed.
ADDED_COLUMNS = ("grade", "artefacts", "faults")
COLUMNS = (
    *("schema_version", "file", "index", "valid", "reason", "score", "needs_review"),
    *(
        "heart_rate_bpm",
        "usable_fraction",
        "swap",
        "fs",
        "duration_s",
        "advice",
        "warnings",
        "error",
    ),
    *ADDED_COLUMNS,
)
MAX_ITEMS_PER_TASK = 16


@dataclass(frozen=True)
class Item:
    file: str
    index: int | None = None


@dataclass(frozen=True)
class Job:
    options: Options
    model: Path | None
    as_csv: bool
    folder: Path  # what relative paths start from, which a worker elsewhere does not know

    def __call__(self, items: Sequence[Item]) -> list[str]:
        """A finished line for each item."""
        return [self._line(item) for item in items]

    def _line(self, item: Item) -> str:
        path = Path(item.file) if Path.cwd() == self.folder else self.folder / item.file
        fs = duration_s = None
        try:
            with open_recording(path, replace(self.options, index=item.index)) as recording:
                fields = check_recording(recording, self.model).fields() | {"error": None}
                fs, duration_s = recording.fs, recording.duration_s
        except InputError as error:
            fields = {"valid": None, "error": str(error)}
        except Exception as error:  # one file must not sink the other thousands
            fields = {"valid": None, "error": f"ecgml failed on it ({type(error).__name__})."}
        fields = {"index": item.index} | fields
        if not self.as_csv:
            return json_line(item.file, fs, duration_s, fields)
        swap = getattr(fields.get("placement"), "swap", None)
        fields["faults"] = "; ".join(getattr(fields.get("placement"), "faults", ()))
        fields |= {"swap": swap, "warnings": " ".join(fields.get("warnings") or ())}
        fields |= {"schema_version": SCHEMA_VERSION, "file": item.file, "fs": fs}
        fields |= {"duration_s": duration_s, "artefacts": "; ".join(fields.get("artefacts") or ())}
        return csv_line([fields.get(name) for name in COLUMNS])


def csv_line(values: Sequence[Any]) -> str:
    line = io.StringIO()
    cells = [
        spreadsheet_safe(value)
        if isinstance(value, str)
        else round(value, 4)
        if isinstance(value, float)
        else value
        for value in values
    ]
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()


def list_items(paths: Sequence[Path], index: int | None, skip: Path | None = None) -> list[Item]:
    """Folders and zips become their files, and files of several recordings their recordings."""
    items: list[Item] = []
    for path in paths:
        if path.is_dir():
            files = recordings_in(path)
        else:
            files = files_in(path) if index is None else [path]
        if not files:
            raise InputError(f"{path} holds no recordings. Check the path.")
        for file in files:
            if (
                skip
                and path != file
                and file.name == skip.name
                and file.resolve() == skip.resolve()
            ):
                continue
            count = count_recordings(file) if index is None and file.suffix != ".hea" else 1
            items += [Item(str(file), at) for at in (range(count) if count > 1 else [index])]
    return list(dict.fromkeys(items))


def run_job(job: Job, items: Sequence[Item], jobs: int, scheduler: str | None) -> Iterator[str]:
    """Yield lines as they finish, in any order."""
    if not scheduler and jobs == 1:
        for item in items:
            yield from job([item])
        return
    size = max(1, min(MAX_ITEMS_PER_TASK, len(items) // (8 * jobs)))
    tasks = (items[at : at + size] for at in range(0, len(items), size))
    yield from _on_dask(job, tasks, scheduler) if scheduler else _in_processes(job, tasks, jobs)


def _in_processes(job: Job, tasks: Iterator[Sequence[Item]], jobs: int) -> Iterator[str]:
    import multiprocessing
    from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
    from concurrent.futures.process import BrokenProcessPool

    jobs = min(jobs, MAX_PROCESSES) if ON_WINDOWS else jobs
    # Spawned, since a fork would copy ONNX Runtime's and the progress bar's threads half-way.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        running = {pool.submit(job, task) for task in islice(tasks, 4 * jobs)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            running |= {pool.submit(job, task) for task in islice(tasks, len(done))}
            for future in done:
                yield from future.result()
    except BrokenProcessPool:
        raise InputError(
            "A worker process died, perhaps for lack of memory. Use --resume with fewer --jobs."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    import multiprocessing

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def dask_client(address: str) -> Any:
    try:
        distributed: Any = __import__("distributed")
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "ecgml[cluster]"'
        ) from None
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or use --jobs."
        ) from None


def _on_dask(job: Job, tasks: Iterator[Sequence[Item]], address: str) -> Iterator[str]:
    with dask_client(address) as client:
        ahead = 8 * max(8, sum(client.nthreads().values()))
        running = __import__("distributed").as_completed(loop=client.loop)
        running.update([client.submit(job, task, pure=False) for task in islice(tasks, ahead)])
        for future in running:
            running.update([client.submit(job, task, pure=False) for task in islice(tasks, 1)])
            try:
                yield from future.result()  # Dask reruns what a dead worker had
            except Exception as error:
                raise InputError(
                    f"The cluster failed ({type(error).__name__}). "
                    "Check that its workers have ecgml and the files, then use --resume."
                ) from None
