"""The motes' own time, as read from their beacons.

What moves in the world moves by this clock. So its state at the epoch of round r follows from the seed
alone, whenever the motes happen to begin.
"""

import struct

from mote.wire import frames
from motefield.site.timing import Timing


class NetworkTime:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._round_us = 1000 * timing.round_ms
        self._first_epochs_us: dict[int, int] = {}  # by address: parts of a network may disagree
        self._last_heard_us: int | None = None

    def hear(self, address: int, packet: bytes, now_us: int) -> bool:
        """Note a packet on the air. True if it shows that its sender's clock has started or leapt."""
        if len(packet) < frames.OVERHEAD_BYTES + frames.BEACON_HEAD_BYTES:
            return False
        version, kind, sender, round_number, _, _, _ = struct.unpack_from(frames.HEADER, packet)
        if (version, kind, sender) != (frames.VERSION, frames.BEACON, address):
            return False
        phase_ms, _ = struct.unpack_from(frames.BEACON_HEAD, packet, frames.HEADER_BYTES)
        first_us = now_us + 1000 * (self._timing.epoch_ms - phase_ms) - round_number * self._round_us
        before_us = self._first_epochs_us.get(address)
        self._first_epochs_us[address] = self._last_heard_us = first_us
        return before_us is None or abs(first_us - before_us) > 1000 * self._timing.slot_ms // 4

    @property
    def runs(self) -> bool:
        return self._last_heard_us is not None

    def epoch_us(self, address: int, round_number: int) -> int:
        """In true time, for a mote that has been heard."""
        return self._first_epochs_us[address] + round_number * self._round_us

    def rounds(self, address: int, now_us: int) -> float:
        """Rounds since the epoch of round 0. A mote that has not spoken yet goes by the others."""
        first_us = self._first_epochs_us.get(address, self._last_heard_us)
        return 0.0 if first_us is None else (now_us - first_us) / self._round_us
