"""What the tests of phones' files, the live page and the C example share."""

import os
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from ecgml.cli import main
from ecgml.live.server import PAGE, make_server

RUNTIME = PAGE / "node_modules/onnxruntime-web/dist"


def require(found, what, demand):
    """Skip without it, unless the variable named by `demand` is set."""
    if not found:
        assert not os.environ.get(demand), f"{demand} is set, which needs {what}"
        pytest.skip(f"needs {what}")


def exported(folder, fs):
    with pytest.raises(SystemExit, match="0"):
        main(["export", "--mobile", "--fs", str(fs), "--output", str(folder)])
    return folder


def tensors(vectors):
    return {
        name: np.array(one["values"], np.float32).reshape(one["shape"])
        for name, one in vectors.items()
    }


@contextmanager
def live_server(model=None, ort=RUNTIME, build=None):
    with make_server(0, model, ort, build) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
