"""How large ESP-NOW's receive ring must be. It lies on the Python heap, so no larger."""

import math

from mote.wire import frames
from motefield.site.settings.timing import Workload

RING_BYTES_PER_PACKET = 13  # its length, time, RSSI and sender
_SMALL_PACKET_BYTES = 250
_BURST_BYTES = 3456  # holds the longest burst of an update or a log in small packets, which is 3419
_SHORT_MESSAGES, _SHORT_MESSAGE_BYTES = 2, 64  # the route, and the head of the beacon
_MOST_SPARE_BYTES = 2048


def ring_bytes(work: Workload) -> int:
    """A mote empties the ring after each neighbour's turn. If it is late, the next turn has begun."""
    room_bytes = _SMALL_PACKET_BYTES - frames.OVERHEAD_BYTES
    packets = math.ceil(4 * work.share_floats / room_bytes) + _SHORT_MESSAGES + work.lone_packets
    turn_bytes = 4 * (work.share_floats + work.beacon_floats) + _SHORT_MESSAGE_BYTES
    turn_bytes += room_bytes * work.lone_packets + packets * (frames.OVERHEAD_BYTES + RING_BYTES_PER_PACKET)
    return max(_BURST_BYTES, turn_bytes + min(turn_bytes, _MOST_SPARE_BYTES))
