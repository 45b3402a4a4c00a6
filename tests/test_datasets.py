import hashlib
import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import h5py
import numpy as np
import pytest

from ecgml import InputError
from ecgml.datasets import Sources, open_datasets
from ecgml.datasets.base import SPLITS
from ecgml.io.write import write_record
from ecgml.simulate import simulate
from helpers import twelve_leads


def opened(name, **options):
    return open_datasets(Sources((name,), **options))[0]


def test_code15_joins_on_the_id_and_splits_by_patient(tmp_path):
    signal = twelve_leads(fs=400).signal
    ids = np.arange(30, -1, -1)
    with h5py.File(tmp_path / "exams_part0.hdf5", "w") as file:
        file["tracings"] = [np.pad(signal.T * number, ((48, 48), (0, 0))) for number in ids]
        file["exam_id"] = ids
    rows = [f"{number},{number // 3},{number == 7},False" for number in range(1, 31)]
    (tmp_path / "exams.csv").write_text("\n".join(["exam_id,patient_id,AF,normal_ecg", *rows]))
    dataset = opened(f"code15:{tmp_path}", code_mv_per_unit=0.1)
    entries = {entry.name: entry for entry in dataset.entries}
    assert (len(entries), entries["7"].load().diagnoses, entries["8"].load().diagnoses) == (
        30,
        ("AF",),
        (),
    )
    np.testing.assert_allclose(entries["7"].load().record.signal, 0.7 * signal, atol=1e-5)
    assert len({(entry.person, entry.split) for entry in dataset.entries}) == 11
    assert {entry.split for entry in dataset.entries} == {"train", "test"}


def test_code_test_takes_labels_by_row_and_reads_lazily(tmp_path):
    with h5py.File(tmp_path / "ecg_tracings.hdf5", "w") as file:
        file.create_dataset("tracings", (2, 4096, 12), "f4")
    (tmp_path / "gold_standard.csv").write_text(
        "1dAVb,RBBB,LBBB,SB,AF,ST\n0,0,0,0,0,0\n0,1,0,0,0,0\n"
    )
    first, second = opened(f"code-test:{tmp_path}").entries
    with h5py.File(tmp_path / "ecg_tracings.hdf5", "r+") as file:
        file["tracings"][1, 648:-648] = 1
    assert (first.load().healthy, second.load().diagnoses, second.load().record.duration_s) == (
        True,
        ("RBBB",),
        7,
    )


def test_a_malformed_record_is_skipped_counted_and_named(tmp_path, caplog):
    for name in "abc":
        write_record(simulate(5, 250).record, tmp_path / f"{name}.hea")
    (tmp_path / "b.hea").write_text("b two 250\n")
    (tmp_path / "c.dat").write_bytes((tmp_path / "c.dat").read_bytes()[:999])
    dataset = opened(f"wfdb:{tmp_path}")
    assert [entry.name for entry, _ in dataset.examples(*SPLITS)] == ["a"]
    assert set(dataset.skipped) == {"b", "c"}
    assert "skipped 2 of 3" in caplog.text


def test_an_own_folder_with_and_without_labels(tmp_path):
    for name in "abc":
        np.save(tmp_path / f"{name}.npy", simulate(5, 250).record.signal)
    assert [
        example.usable for _, example in opened(f"folder:{tmp_path}", fs=250).examples(*SPLITS)
    ] == [None] * 3
    labels = "My study\r\nFile;LABEL;Person;split;fs\r\na.npy;Good;p1;test;250,5\r\n"
    labels += ";;\r\nb.npy;bad;P1;;250\r\n"
    (tmp_path / "Labels.csv").write_text(labels, "utf-16")
    found = [
        (e.split, x.usable, x.record.fs) for e, x in opened(f"folder:{tmp_path}").examples(*SPLITS)
    ]
    assert found == [("test", True, 250.5), ("test", False, 250)]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("name\na.npy", "file"),
        ("file,label\na.npy,so-so", "good or bad"),
        ("file,person,split\na.npy,p,val\nb.npy,p,test", "two splits"),
    ],
)
def test_wrong_labels_are_refused(tmp_path, labels, message):
    (tmp_path / "labels.csv").write_text(labels)
    with pytest.raises(InputError, match=message):
        opened(f"folder:{tmp_path}")


@pytest.fixture
def mirror(monkeypatch):
    """A loopback server that honours ranges, and can break off its answers."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            server.requests.append((self.path, start))
            if self.path not in server.files:
                self.send_error(404)
                return
            body = server.files[self.path][start:]
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: server.limit])

        def log_message(self, *_):
            pass

    def publish(files):
        sums = "".join(
            f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in files.items()
        )
        server.files = {f"/{name}": data for name, data in files.items()} | {
            "/SHA256SUMS.txt": sums.encode()
        }

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.limit, server.publish = [], None, publish
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_download_resumes_and_fetches_nothing_twice(cli, mirror, tmp_path):
    data = np.random.default_rng(0).bytes(200_000)
    mirror.publish({"100.hea": b"header", "100.dat": data, "manual.pdf": b"not needed"})
    arguments = ("download", "mitdb", "--root", tmp_path, "--url", mirror.url)
    mirror.limit = 2**15
    assert cli(*arguments).refused("it resumes")
    assert not (tmp_path / "mitdb/100.dat").exists()
    mirror.limit, mirror.requests = None, []
    assert cli(*arguments).status == 0
    assert mirror.requests == [("/SHA256SUMS.txt", 0), ("/100.dat", 3 * 2**15)]
    assert {path.name: path.read_bytes() for path in (tmp_path / "mitdb").iterdir()} == {
        "100.hea": b"header",
        "100.dat": data,
    }


def test_a_wrong_checksum_a_stray_path_and_a_wrong_name(cli, mirror, tmp_path):
    arguments = ("--root", tmp_path / "root", "--url", mirror.url)
    mirror.publish({"100.dat": b"right"})
    mirror.files["/100.dat"] = b"wrong"
    assert cli("download", "mitdb", *arguments).refused("checksum")
    mirror.publish({"../escaped": b"x"})
    assert cli("download", "ludb", *arguments).refused("outside")
    assert cli("download", "mit", *arguments).refused("mitdb")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_zenodo_archive_is_checked_and_unpacked(cli, mirror, tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("data/gold_standard.csv", "AF\n0\n")
    listing = {
        "files": [
            {"key": "data.zip", "checksum": f"md5:{hashlib.md5(archive.getvalue()).hexdigest()}"}
        ]
    }
    mirror.files = {
        "/7": json.dumps(listing).encode(),
        "/7/files/data.zip/content": archive.getvalue(),
    }
    assert cli("download", "code-test", "--root", tmp_path, "--url", f"{mirror.url}/7").status == 0
    assert (tmp_path / "code-test/data/gold_standard.csv").read_text() == "AF\n0\n"
