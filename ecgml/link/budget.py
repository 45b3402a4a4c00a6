"""Whether sensors fit on a radio: polling, IEEE 802.15.4 beacons, and plain bit rates."""

import math
from dataclasses import dataclass

from ecgml.errors import InputError

HEADER_BYTES = 10
ANSWER_TIMEOUT_S, MAX_FAILURES = 0.03, 50
BASE_BEACON_MS, MIN_ACTIVE_MS, RESYNCHRONISE_MS, PADS = 15.36, 7.04, 2500.0, 3


@dataclass(frozen=True)
class Polling:
    """A controller gives each sensor a turn, in which it sends one response."""

    sensors: int = 12
    fs: float = 1000.0
    bits: int = 16
    link_bit_per_s: float = 50_000.0
    response_bytes: int = 2000  # of samples; the header comes on top
    buffer_bytes: int = 8100

    def __post_init__(self) -> None:
        if not all(0 < value <= 1e9 for value in vars(self).values()) or self.sensors > 1000:
            raise InputError(
                "A link's figures must be positive, for up to 1000 sensors. Correct them."
            )

    @property
    def bytes_per_s(self) -> float:
        return self.fs * self.bits / 8

    @property
    def needed_bit_per_s(self) -> float:
        return self.sensors * self.fs * self.bits

    @property
    def buffer_s(self) -> float:
        return self.buffer_bytes / self.bytes_per_s

    @property
    def turn_s(self) -> float:
        return 8 * (self.response_bytes + HEADER_BYTES) / self.link_bit_per_s

    @property
    def round_s(self) -> float:
        return self.sensors * self.turn_s

    @property
    def max_sensors(self) -> int:
        """A turn must carry off what arrives in a round. A large buffer only delays loss."""
        carried = min(self.response_bytes, self.buffer_bytes)
        return math.floor(
            carried / self.bytes_per_s / (8 * (carried + HEADER_BYTES) / self.link_bit_per_s)
        )

    def simulate(self, duration_s: float = 60.0, silent: int = 0) -> "Outcome":
        """Follow the buffers. The last `silent` sensors never answer, and cost a timeout each."""
        held, served_s = [0.0] * self.sensors, [0.0] * self.sensors
        now_s = lost = 0.0
        first_loss_s, failures = math.inf, 0
        for turn in range(2_000_000):
            if now_s >= duration_s or failures >= MAX_FAILURES:
                break
            sensor = turn % self.sensors
            if sensor >= self.sensors - silent:
                now_s, failures = now_s + ANSWER_TIMEOUT_S, failures + 1
                continue
            level = held[sensor] + (now_s - served_s[sensor]) * self.bytes_per_s
            if (excess := level - self.buffer_bytes) > 0:
                lost, first_loss_s = (
                    lost + excess,
                    min(first_loss_s, now_s - excess / self.bytes_per_s),
                )
            level = min(level, self.buffer_bytes)
            sent, failures = min(level, self.response_bytes), 0
            held[sensor], served_s[sensor] = level - sent, now_s
            now_s += 8 * (sent + HEADER_BYTES) / self.link_bit_per_s
        made = sum(served_s) * self.bytes_per_s
        return Outcome(
            lost / made if made else 0.0,
            first_loss_s if lost else None,
            failures >= MAX_FAILURES,
        )


@dataclass(frozen=True)
class Outcome:
    lost_fraction: float
    first_loss_s: float | None
    asleep: bool  # the controller gave up after too many failures in a row


def beacon_row(order: int) -> tuple[float, int, int]:
    """The interval in ms, superframes between resynchronisations, and the worst latency in ms."""
    interval_ms = BASE_BEACON_MS * 2**order
    latency_ms = math.ceil(interval_ms - (interval_ms - MIN_ACTIVE_MS) / PADS)
    return interval_ms, math.floor(RESYNCHRONISE_MS / interval_ms), latency_ms
