"""Fetch a public dataset, checked against its publisher's checksums."""

import hashlib
import re
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import quote

import requests

from ecgml.datasets.fetching import Fetcher
from ecgml.errors import InputError
from ecgml.support.atomic import atomic_path
from ecgml.support.console import progress
from ecgml.support.windows import replace_file

AT_ONCE = 8
CHECKSUM_ATTEMPTS = 3
REPORT_EVERY_S = 0.3
_PHYSIONET, _ZENODO = "https://physionet.org/files", "https://zenodo.org/api/records"
# Name -> address, and which of its files are needed.
_DATASETS = {
    "mitdb": (f"{_PHYSIONET}/mitdb/1.0.0", r"\d+\.(hea|dat|atr)"),
    "nstdb": (f"{_PHYSIONET}/nstdb/1.0.0", r"\w+\.(hea|dat|atr)"),
    "vfdb": (f"{_PHYSIONET}/vfdb/1.0.0", r"\d+\.(hea|dat|atr)"),
    "svdb": (f"{_PHYSIONET}/svdb/1.0.0", r"\d+\.(hea|dat|atr)"),
    "cudb": (f"{_PHYSIONET}/cudb/1.0.0", r"cu\d+\.(hea|dat|atr)"),
    "cinc2015": (f"{_PHYSIONET}/challenge-2015/1.0.0", r"training/\w+\.(hea|mat)"),
    "eegmmidb": (f"{_PHYSIONET}/eegmmidb/1.0.0", r"S\d+/S\d+R0[12]\.edf"),
    "cinc2017": (f"{_PHYSIONET}/challenge-2017/1.0.0", r"training2017\.zip|REFERENCE-v3\.csv"),
    "cinc2011": (f"{_PHYSIONET}/challenge-2011/1.0.0", r"set-a/(RECORDS.*|\d+\.(hea|dat))"),
    "ptbxl": (f"{_PHYSIONET}/ptb-xl/1.0.3", r"records500/.*|\w+\.(csv|txt)"),
    "chapman": (f"{_PHYSIONET}/ecg-arrhythmia/1.0.0", r".*\.(hea|mat|csv|txt)"),
    "ludb": (f"{_PHYSIONET}/ludb/1.0.1", r".*"),
    "butqdb": (f"{_PHYSIONET}/butqdb/1.0.0", r"\d+/\d+_(ECG\.(hea|dat)|ANN\.csv)|LICENSE\.txt"),
    "code-test": (f"{_ZENODO}/3765780", r".*"),
    "samitrop": (f"{_ZENODO}/4905618", r"exams\.(zip|csv)"),
    "code15": (f"{_ZENODO}/4916206", r".*"),
}


@dataclass(frozen=True)
class _File:
    name: str
    url: str
    algorithm: str
    checksum: str


def download(name: str, root: Path, url: str | None = None) -> Path:
    if name not in _DATASETS:
        raise InputError(f"There is no dataset {name!r}. Choose from {', '.join(_DATASETS)}.")
    (home, wanted), folder = _DATASETS[name], root / name
    address = (url or home).rstrip("/")
    try:
        with Fetcher() as fetcher:
            listing = _zenodo_files if home.startswith(_ZENODO) else _physionet_files
            files = {
                _inside(folder, file.name): file
                for file in listing(fetcher, address)
                if re.fullmatch(wanted, file.name)
            }
            if not files:
                raise InputError(f"{address} lists none of the files of {name}. Check --url.")
            _fetch_all(fetcher, files, f"Downloading {name}")
        for path in files:
            if path.suffix == ".zip":
                _unpack(path, folder)
    except requests.RequestException as error:
        status = error.response.status_code if error.response is not None else "no answer"
        raise InputError(
            f"Cannot fetch {name} from {address} ({status}). "
            "Check the connection and run the command again: it resumes."
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Choose another --root."
        ) from error
    return folder


def _physionet_files(fetcher: Fetcher, address: str) -> list[_File]:
    response = fetcher.get(f"{address}/SHA256SUMS.txt")
    lines = re.findall(r"^([0-9a-f]{64}) [ *]?(.+?)\r?$", response.text, re.MULTILINE)
    return [_File(name, f"{address}/{quote(name)}", "sha256", digest) for digest, name in lines]


def _zenodo_files(fetcher: Fetcher, address: str) -> list[_File]:
    response = fetcher.get(address)
    try:
        digests = {
            file["key"]: file["checksum"].removeprefix("md5:") for file in response.json()["files"]
        }
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{address} is not a Zenodo record. Check --url.") from None
    return [
        _File(name, f"{address}/files/{quote(name)}/content", "md5", digest)
        for name, digest in digests.items()
    ]


def _inside(folder: Path, name: str) -> Path:
    parts = PurePosixPath(name.replace("\\", "/")).parts
    if not parts or parts[0] == "/" or ".." in parts or ":" in name:
        raise InputError(f"The download names {name!r}, outside its folder. Use another mirror.")
    return folder.joinpath(*parts)


def _matches(path: Path, file: _File) -> bool:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, file.algorithm).hexdigest() == file.checksum


def _fetch_all(fetcher: Fetcher, files: dict[Path, _File], description: str) -> None:
    with ThreadPoolExecutor(AT_ONCE) as pool, progress(len(files), description) as report:
        try:
            jobs = [pool.submit(_fetch, fetcher, file, path) for path, file in files.items()]
            for done, job in enumerate(jobs):
                report(done)
                while not wait([job], REPORT_EVERY_S).done:
                    report(done + sum(fetcher.shares.copy().values()))
                job.result()
        finally:  # after a failure or Ctrl-C, what has arrived stays for the next try
            fetcher.stop()
            pool.shutdown(cancel_futures=True)


def _fetch(fetcher: Fetcher, file: _File, path: Path) -> None:
    if path.is_file() and _matches(path, file):
        return
    partial = path.with_name(f".{path.name}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(CHECKSUM_ATTEMPTS):
        fetcher.append(file.url, partial)
        if _matches(partial, file):
            replace_file(partial, path)
            return
        partial.unlink()
    raise InputError(f"{file.name} does not match its checksum. Try again later, or use --url.")


def _unpack(archive: Path, folder: Path) -> None:
    with zipfile.ZipFile(archive) as zipped:
        for member in zipped.infolist():
            path = _inside(folder, member.filename)
            if not member.is_dir() and not path.exists():
                with (
                    atomic_path(path) as scratch,
                    zipped.open(member) as source,
                    scratch.open("wb") as target,
                ):
                    shutil.copyfileobj(source, target)
