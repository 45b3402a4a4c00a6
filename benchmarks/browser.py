"""One step of the streaming graph, against one of what it replaces, in Chromium and in Python."""

import json
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.common import Table
from ecgml import InputError, Monitor
from ecgml.live.server import PAGE, make_server
from ecgml.quality.evidence.model import load_model
from ecgml.quality.for_apps import app_rules
from ecgml.simulate import simulate
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import open_model
from ecgml.training.stream.files import write_stream

RELEASED = Path(__file__).parents[1] / "tests/released/262ebd1"
FS, STEP = 512, 256
GROUP = 5  # steps that are timed together, since Chromium's timer ticks every 0.1 ms
N_GROUPS, N_WARM_UP = 200, 40

Times = dict[str, list[float]]  # ms for a step, in each group; the peer comes first

_IN_CHROMIUM = """async (json) => {
  const { signal, rules, streams, step, group } = JSON.parse(json);
  const ort = await import("/ort/ort.wasm.min.mjs");
  const { Validator, onnxRunner } = await import("/given/validator.js");
  const open = (name) => ort.InferenceSession.create(`/given/${name}`);
  const validator = new Validator(rules, onnxRunner(ort, await open("quality-512.onnx")), ["I"]);
  const pushes = { "validator.js of 262ebd1": (samples) => validator.push([samples]) };
  const row = (values) => new ort.Tensor("float32", values, [1, values.length]);
  for (const [name, size] of Object.entries(streams)) {
    const session = await open(name);
    let state = row(new Float32Array(size));
    pushes[name] = async (samples) => {
      state = (await session.run({ samples: row(samples), state })).next_state;
    };
  }
  const samples = Float32Array.from(signal);
  const times = Object.fromEntries(Object.keys(pushes).map((name) => [name, []]));
  for (let first = 0; first < samples.length; first += group * step) {
    for (const [name, push] of Object.entries(pushes)) {
      const started = performance.now();
      for (let at = first; at < first + group * step; at += step) {
        await push(samples.slice(at, at + step));
      }
      times[name].push((performance.now() - started) / group);
    }
  }
  return times;
}"""


def run() -> Table:
    if not (chromium := shutil.which("chromium")):
        raise InputError("There is no `chromium` on the path. Install it, and run `make browser`.")
    duration_s = (N_WARM_UP + N_GROUPS) * GROUP * STEP / FS
    signal = simulate(duration_s, FS).record.signal[0].astype(np.float32)
    with tempfile.TemporaryDirectory() as scratch:
        write_stream(load_model("quality-small"), FS, Path(scratch))
        streams = sorted(Path(scratch).glob("*.onnx"), reverse=True)
        places = {
            "Chromium": _in_chromium(chromium, signal, streams),
            "Python": _in_python(signal, streams),
        }
    table = [["One step at 512 Hz", "Median", "Ratio", "99th percentile", "Ratio"]]
    for place, times in places.items():
        found = np.percentile([own[N_WARM_UP:] for own in times.values()], [50, 99], axis=1).T
        for name, (usual, worst), shares in zip(times, found, found / found[0], strict=True):
            cells = f"{usual:.2f} ms", f"{shares[0]:.2f}", f"{worst:.2f} ms", f"{shares[1]:.2f}"
            table.append([f"{place}: {name}", *cells])
    return table


def _in_chromium(chromium: str, signal: Floats, streams: list[Path]) -> Times:
    released = RELEASED / "quality-512.onnx"
    given = {path.name: path for path in (released, *RELEASED.glob("page/*.js"), *streams)}
    arguments = {
        "signal": signal.tolist(),
        "rules": app_rules(load_model(released).spec),
        "streams": {path.name: open_model(path).spec["state_size"] for path in streams},
        "step": STEP,
        "group": GROUP,
    }
    runtime = PAGE / "node_modules/onnxruntime-web/dist"
    with make_server(0, None, runtime) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.route(
            "**/given/*", lambda route: route.fulfill(path=given[Path(route.request.url).name])
        )
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.wait_for_selector("#start:enabled")
        times: Times = page.evaluate(_IN_CHROMIUM, json.dumps(arguments))
        server.shutdown()
    return times


def _in_python(signal: Floats, streams: list[Path]) -> Times:
    pushes = {path.name: _pusher(path) for path in streams}
    plain, asked = (Monitor(FS, model="quality-small") for _ in range(2))
    pushes = {
        "Monitor.push": plain.push,
        "Monitor.push, rate and advice": lambda samples: (asked.push(samples), asked.advice),
        **pushes,
    }
    times: Times = {name: [] for name in pushes}
    for group in signal.reshape(-1, GROUP, 1, STEP):
        for name, push in pushes.items():
            started_s = time.process_time()
            for samples in group:
                push(samples)
            times[name].append(1000 * (time.process_time() - started_s) / GROUP)
    return times


def _pusher(path: Path) -> Callable[[Floats], object]:
    graph = open_model(path)
    state: Floats = np.zeros((1, graph.spec["state_size"]), np.float32)

    def push(samples: Floats) -> None:
        nonlocal state
        state = graph.run(samples=samples, state=state)["next_state"]

    return push
