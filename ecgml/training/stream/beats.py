"""From candidates to beats: the phantoms of `trust`, `tachycardia` and `fiducial`.

Python goes from beat to beat. Here a step's beats all see what the steps before left behind.
"""

from dataclasses import dataclass

import numpy as np

from ecgml.quality.evidence import peaks
from ecgml.quality.evidence.observer import MIN_VENTRICULAR
from ecgml.quality.verdict import fiducial, tachycardia, trust
from ecgml.training.stream.peaks import Candidates, n_candidates, rival_lags
from ecgml.training.stream.steps import Steps
from ecgml.training.stream.stream import TINY, Stream
from ecgml.training.stream.tensors import ROWS, Value, beside, stacked

# The gap between a QRS's two deflections is measured so finely, and then put in a class.
GAP_STEPS, GAP_CLASS_RATIO = 4, 1.2


@dataclass(frozen=True)
class Beats:
    """With the columns of the candidates."""

    found: Value  # 1 for a beat
    position: Value
    strength: Value
    step: Value  # an index into the open steps
    usual_size: Value  # one column


def choose_beats(
    stream: Stream, candidates: Candidates, steps: Steps, bad: Value, filtered: Value
) -> Beats:
    """`bad` marks the open windows."""
    spec, strength, position = stream.spec, candidates.strength, candidates.position
    from_open = np.maximum(np.arange(stream.width) - stream.margin, 0)
    step = candidates.sample.look_up(from_open // stream.step)
    # The window whose middle is nearest ends half a window later.
    to_end = spec.frontend.steps_per_window / 2 - 1
    nearest = np.rint(from_open / stream.step + to_end).clip(0, stream.span - 1).astype(int)
    spoilt = bad.at(candidates.sample.look_up(nearest))
    if spec.grades and steps.doubt:
        spoilt += (steps.doubt >= spec.grades.max_doubt).as_float().at(step)
    sure = (strength - spoilt >= spec.thresholds.min_peak).as_float()
    usual_size = _usual_size(stream, candidates.size * sure * candidates.settled)
    if spec.grades:
        strength *= sure.op(
            "Max", (candidates.size >= usual_size * trust.MAX_PHANTOM_SIZE).as_float()
        )
        strength = _after_opening(stream, candidates, strength, sure, steps, step)
        strength, position, unmoved = _on_one_side(
            stream, candidates, strength, steps, step, filtered
        )
    found = (strength >= spec.thresholds.min_peak).as_float()
    if spec.grades:
        offset = candidates.rival_position - candidates.position
        position += offset * _belong_on_rival(stream, candidates, offset, strength, found * unmoved)
    return Beats(found, position, strength, step, usual_size)


def _usual_size(stream: Stream, sure_sizes: Value) -> Value:
    """The smaller of the sure beats of the last two steps that had one."""
    slot, size = stream.slot(2), sure_sizes.max()
    slot.next = (size > 0.0).where(beside(slot.past[1:], size), slot.past)
    return slot.next.min()


def _after_opening(
    stream: Stream, candidates: Candidates, strength: Value, sure: Value, steps: Steps, step: Value
) -> Value:
    """Until the first clear beat, drop what lies in mere hiss or is soon dwarfed."""
    opened, position, size = stream.slot(1), candidates.position, candidates.size

    def opening() -> list[Value]:
        score, muscle = steps.score.at(step), steps.row("muscle")[-stream.span :].at(step)
        clear = sure * (score > trust.MIN_OPENING_SCORE).as_float()
        first = (clear > 0.0).where(position, float(stream.width)).min()
        later = position.transposed() - position
        soon = (later > 0.0) & (later < trust.DWARFED_WITHIN_S * stream.rate_hz)
        coming = (soon.as_float() * (size * candidates.strength.op("Sign")).transposed()).max(ROWS)
        hiss = (muscle > trust.MIN_HISS) & (score < trust.MAX_HISS_SCORE)
        quiet = hiss | (size < coming * trust.MAX_PHANTOM_SIZE)
        dropped = quiet & (position < first) & (opened.past < 1.0)
        return [
            dropped.where(0.0, strength),
            opened.past.op("Max", (clear * candidates.settled).max()),
        ]

    kept, opened.next = stream.graph.branch(
        opened.past.op("ReduceMin") < 1.0,
        opening,
        lambda: [strength.op("Identity"), opened.past.op("Identity")],
    )
    return kept


def _on_one_side(
    stream: Stream,
    candidates: Candidates,
    strength: Value,
    steps: Steps,
    step: Value,
    filtered: Value,
) -> list[Value]:
    """Strengths, positions, and 1 where a beat has stayed on its side."""
    votes, position = stream.slot(tachycardia.REMEMBERED_BEATS), candidates.position
    ventricular, count = steps.row("ventricular")[-stream.span :], n_candidates(stream)

    def moved() -> list[Value]:
        opposite, alike = _opposites(stream, candidates, filtered)
        wide = (alike & (ventricular.at(step) > MIN_VENTRICULAR) & (strength > 0.0)).as_float()
        own = wide * strength * candidates.bend.op("Sign")
        up_to = (position >= position.transposed()).as_float()
        ranks = np.arange(votes.n_columns, dtype=float)[:, None]
        remembered = (wide @ up_to + ranks < float(votes.n_columns)).as_float()
        side = votes.past @ remembered + own @ up_to
        stray = (side * own < 0.0) & (strength < tachycardia.MAX_MOVED_STRENGTH)
        placed = stray.where(opposite, position)
        # A cycle that was found on both sides has the strength of both. The earlier find stays.
        close = abs(placed - placed.transposed()) < stream.spec.refractory_s * stream.rate_hz / 2
        twins = close.as_float() * strength.op("Sign").transposed()
        later = (twins * (position > position.transposed()).as_float()).max(ROWS)
        joint = (strength @ twins).op("Min", 1.0) * strength.op("Sign") * (1.0 - later)
        # The newest vote comes first.
        order = beside(
            wide * candidates.settled * (position + 2.0 * votes.n_columns) - 1.0,
            votes.past * 0.0 + ranks[::-1, 0],
        ).largest(votes.n_columns)[1]
        return [joint, placed, (~stray).as_float(), beside(own, votes.past).at(order)]

    def as_they_are() -> list[Value]:
        ones = strength.op("Max", np.ones(count))
        return [strength.op("Identity"), position.op("Identity"), ones, votes.past.op("Identity")]

    fast = ventricular.op("ReduceMax") > MIN_VENTRICULAR
    *results, votes.next = stream.graph.branch(fast, moved, as_they_are)
    return results


def _opposites(stream: Stream, candidates: Candidates, filtered: Value) -> tuple[Value, Value]:
    """The nearer extreme of the other sign, and whether it is of like size."""
    reach, sample = round(peaks.HALF_CYCLE_S * stream.rate_hz), candidates.sample
    away, sides = -filtered.at(sample).op("Sign"), []
    for lags in (np.arange(-reach, 0), np.arange(reach + 1)):
        near = (sample + lags[:, None]).clip(0, stream.width - 1)
        depths = filtered.spread_at(near, len(lags)) * away
        sides.append((depths.argmax(ROWS).look_up(lags.astype(float)), depths.max(ROWS)))
    (back, depth_back), (ahead, depth_ahead) = sides
    earlier = -back < ahead
    alike = earlier.where(depth_back, depth_ahead) >= candidates.size * peaks.MIN_OPPOSITE_SIZE
    return sample.as_float() + earlier.where(back, ahead), alike


def _belong_on_rival(
    stream: Stream, candidates: Candidates, offset: Value, strength: Value, found: Value
) -> Value:
    """Each way to mark a QRS has a credit. Marking its other deflection has the opposite one."""
    reach = int(rival_lags(stream).max() + 1) * GAP_STEPS
    offsets = np.arange(-reach, reach + 1) / GAP_STEPS
    classes = np.rint(np.log(np.maximum(np.abs(offsets), 1)) / np.log(GAP_CLASS_RATIO))
    kinds, kind_of = np.unique(np.sign(offsets + 0.01) * (classes + 1), return_inverse=True)
    rival_upward, upward, kind = (
        one.ravel() for one in np.meshgrid([0, 1], [0, 1], kinds, indexing="ij")
    )
    signs = np.where(kind < 0, 2 * upward + rival_upward, upward + 2 * rival_upward)
    alike = GAP_CLASS_RATIO ** np.abs(np.abs(kind[:, None]) - np.abs(kind)) < fiducial.MAX_GAP_RATIO
    shared = (alike & (signs[:, None] == signs)) * np.sign(kind[:, None] * kind)
    credits = stream.slot(len(kind))
    bends = stacked(candidates.bend, candidates.rival_bend)
    case = stacked(offset, (bends > 0.0).as_float())
    case = np.array([[GAP_STEPS, len(offsets), 2.0 * len(offsets)]]) @ case + (reach + 0.5)
    way = case.as_index().look_up((np.arange(4)[:, None] * len(kinds) + kind_of).ravel())
    own, rival = (abs(bends) + TINY).split([1, 1], ROWS)
    bluntness = (own / rival).op("Min", 2 / fiducial.MIN_SHARPNESS)
    twofold = found * (bluntness < 1 / fiducial.MIN_SHARPNESS).as_float()
    vote = (strength >= fiducial.MIN_VOTER_STRENGTH).as_float()
    lopsided = (bluntness * fiducial.EVEN_SHARPNESS).op("Pow", 4.0)
    cost = vote * (lopsided - 1.0).op("Max", fiducial.MIN_COST)
    against = -credits.past.at(way)
    outvoted = against > cost
    gains = outvoted.where(cost, vote + against.op("Relu")) * twofold * candidates.settled
    earned = credits.past + gains @ way.flat().look_up(shared)
    credits.next = earned.clip(-fiducial.MAX_CREDIT, fiducial.MAX_CREDIT)
    return outvoted.as_float() * twofold
