"""From radio packets to samples, and whether sensors fit on a radio."""

from ecgml.link.clocks import SensorTrack, merge_sensors
from ecgml.link.packets import PacketStream

__all__ = ["PacketStream", "SensorTrack", "merge_sensors"]
