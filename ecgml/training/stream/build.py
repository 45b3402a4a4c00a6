"""Put the streaming graph together for one model and one rate."""

from typing import Any

import onnx

from ecgml.quality.evidence.model import QualityModel
from ecgml.training.export import OPSET, load_exported_weights
from ecgml.training.quality.networks import QualityNetwork
from ecgml.training.stream import outputs
from ecgml.training.stream.beats import choose_beats
from ecgml.training.stream.frontend import Filters
from ecgml.training.stream.intake import take_in
from ecgml.training.stream.lead import judge_lead
from ecgml.training.stream.network import AsAWhole, LayerByLayer
from ecgml.training.stream.odd_rates import Queue
from ecgml.training.stream.peaks import find_candidates
from ecgml.training.stream.review import Past
from ecgml.training.stream.rhythm import follow_rhythm
from ecgml.training.stream.steps import gather_steps
from ecgml.training.stream.stream import Stream
from ecgml.training.stream.tables import Table
from ecgml.training.stream.tensors import ROWS, Value
from ecgml.training.stream.windows import RUNS, judge_windows
from ecgml.training.task import task_for

IR_VERSION = 8


def build_stream(
    model: QualityModel, fs: float, int8: bool = False
) -> tuple[onnx.ModelProto, dict[str, Any]]:
    """The graph, and what an app needs to know of it."""
    stream = Stream(model.spec, fs)
    network, filters = _network(stream, model, int8), Filters(stream)
    samples, state = (Value(stream.graph, name).in_rows(1) for name in ("samples", "state"))
    queue = Queue(stream, samples) if stream.copies > 1 else None
    intake = take_in(stream, queue.samples if queue else samples, filters.n_changes)
    filtered, scaled, level = filters(intake.changes, network.lead_in + stream.width)
    filtered, heads = filtered[-stream.width :], network(scaled, level)
    size = abs(filtered)
    steps = gather_steps(stream, intake, size, heads, filters.n_changes)
    windows = judge_windows(stream, steps)

    marks = windows[RUNS].transposed()
    recalled = stream.with_past(marks, stream.n_recalled - stream.span, 1, len(RUNS))
    bad, ventricular, _ = recalled.split([1] * len(RUNS), ROWS)
    candidates = find_candidates(stream, heads.peak, filtered, size, intake.dead)
    beats = choose_beats(stream, candidates, steps, marks.rows(0, 1), filtered)
    past = Past(bad, ventricular, steps.swing, intake.faults)
    rhythm = follow_rhythm(stream, beats, candidates.settled, steps, past)
    counts = Table(rhythm.counts.value.rows(0, 2), rhythm.counts.names)
    lead = judge_lead(stream, windows, marks, counts)

    results = outputs.verdict_outputs(stream, lead, windows, rhythm, beats.usual_size)
    results |= outputs.beat_outputs(stream, beats, candidates.settled, filtered, queue)
    next_state = (queue or stream).close(state).flat()
    state_size = (queue.memory if queue else stream).size
    graph = stream.graph.finish(
        {"samples": [stream.n_given], "state": [state_size]},
        {"next_state": (next_state, [state_size]), **results},
    )
    whole = onnx.helper.make_model(
        graph, opset_imports=[onnx.helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
    )
    return whole, outputs.description(stream, fs, state_size)


def _network(stream: Stream, model: QualityModel, int8: bool) -> LayerByLayer | AsAWhole:
    task = task_for(model.file.config, model.file.path)
    if task.runs_own_code:
        return AsAWhole(stream, onnx.load(model.file.path).graph)
    network = task.network()
    assert isinstance(network, QualityNetwork)
    load_exported_weights(network, model.file)
    return LayerByLayer(stream, network, int8)
