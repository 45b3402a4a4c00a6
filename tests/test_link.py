import heapq

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgml import InputError, Monitor, assess
from ecgml.link import PacketStream, SensorTrack, merge_sensors
from ecgml.link.budget import Polling, beacon_row
from ecgml.simulate import simulate

SIGNAL = simulate(40, 250).record.signal
PACKETS = SIGNAL.reshape(-1, 10)


def over_a_lossy_link(seed, never=(), **options):
    """Packets and their resends are lost, doubled and delayed at random; 1000 wrap 8 bits."""
    rng, air, now = np.random.default_rng(seed), [], 0

    tries = np.zeros(len(PACKETS))

    def send(index, loss):
        tries[index] += 1
        # A third try gets through, and at the end, where no later packet prompts one, a second.
        sure = tries[index] > (2 if index < len(PACKETS) - 50 else 1)
        if index not in never and (sure or rng.random() > loss):
            for _ in range(rng.integers(1, 3)):
                heapq.heappush(air, (now + rng.uniform(0, 4), index))

    stream = PacketStream(
        first=0, request=lambda n: send(now - (now - n) % 256, 0.3), patience=40, **options
    )
    parts = []
    for now in range(len(PACKETS) + 20):
        if now < len(PACKETS):
            send(now, 0.1 * (now < len(PACKETS) - 1))
        while air and air[0][0] <= now:
            index = heapq.heappop(air)[1]
            parts.append(stream.receive(index % 256, PACKETS[index]))
    return stream, np.hstack([part for part in (*parts, stream.close()) if part.size])


@given(st.integers(0, 10_000))
def test_every_sample_arrives_in_order(seed):
    stream, samples = over_a_lossy_link(seed)
    np.testing.assert_array_equal(samples, SIGNAL)
    assert (stream.n_lost, stream.corrupted) == (0, False)
    assert stream.n_duplicates > 100


def test_a_packet_that_never_comes_is_a_gap():
    stream, samples = over_a_lossy_link(0, never=[300, 301])
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(3000, 3020))
    monitor = Monitor(250)
    monitor.push(samples)
    assert "missing samples" in {window.reason for window in monitor.finish().leads[0].windows}
    assert (stream.n_lost, stream.corrupted) == (2, False)


def test_or_corrupts_the_record_and_what_came_before_is_kept():
    stream, samples = over_a_lossy_link(0, never=[300], on_loss="corrupt")
    np.testing.assert_array_equal(samples, SIGNAL[:, :3000])
    assert stream.corrupted


def test_loss_of_touch_ends_the_recording():
    stream = PacketStream()
    parts = [stream.receive(n % 256, [n, n], touching=n != 257) for n in range(254, 260)]
    assert np.hstack(parts).tolist() == [[254, 254, 255, 255, 256, 256]]
    assert stream.ended


def test_a_packet_of_another_size_is_refused():
    stream = PacketStream()
    stream.receive(0, [1, 2])
    with pytest.raises(InputError, match="one size"):
        stream.receive(1, [1, 2, 3])
    assert stream.receive(1, [3, 4]).tolist() == [[3, 4]]


def test_drifting_clocks_merge():
    rng, tracks = np.random.default_rng(0), []
    for fs, late in ((250 * (1 + 400e-6), 0), (256 * (1 - 400e-6), 300)):
        samples = simulate(300, fs).record.signal[0, late:]
        stamped = np.arange(0, len(samples), 25)
        received_s = 1.7e9 + (stamped + late) / fs + rng.exponential(0.02, len(stamped))
        tracks.append(SensorTrack(samples, stamped, received_s))
    record = merge_sensors(tracks, 500, ["I", "II"])
    first, second = (lead.peaks[lead.peaks > 1500] for lead in assess(record).leads)
    np.testing.assert_allclose(first, second, atol=2)
    assert np.isnan(record.signal[1, :580]).all()


def test_the_published_polling_figures_and_their_overflow():
    polling = Polling()
    assert (polling.buffer_s, polling.turn_s) == pytest.approx((4.05, 0.3216))
    assert 12 * np.ceil(100 * polling.turn_s) / 100 == pytest.approx(3.96)
    assert (polling.needed_bit_per_s, polling.max_sensors) == (192_000, 3)
    assert polling.simulate(600).lost_fraction == pytest.approx(1 - 1 / polling.round_s, abs=0.02)
    assert [Polling(count).simulate(600).lost_fraction > 0 for count in (3, 4)] == [False, True]


def test_a_controller_that_nobody_answers_sleeps():
    assert [Polling(3).simulate(silent=count).asleep for count in (1, 3)] == [False, True]


def test_the_beacon_table():
    _, superframes, latencies_ms = zip(*map(beacon_row, range(6)), strict=True)
    assert (superframes, latencies_ms) == ((162, 81, 40, 20, 10, 5), (13, 23, 44, 85, 167, 331))


def test_the_command(cli):
    assert cli("link", "--sweep", "--beacons").out.startswith("No: 12 sensors make 192 kbit/s")
    (telemetry,) = cli(
        "link", "--sensors", 2, "--fs", 750, "--bits", 12, "--json", "--sweep"
    ).objects
    assert (telemetry["fits"], telemetry["needed_kbit_per_s"]) == (True, 18)
    assert [row["fits"] for row in telemetry["by_fs"]] == [True] * 4 + [False] * 2
    assert cli("link", "--sensors", 0).refused("positive")
