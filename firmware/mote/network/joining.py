"""How a mote that has just booted learns the time without trusting a recording.

Any beacon might be a replay, so it only prompts a challenge with a fresh random number. A running mote
answers with that number and the time. From then on, frames count only in the round that they name.

After a sleep each mote gives the same answer unasked, so that the clocks agree again before the slots.
It also does so every few rounds, for a neighbour that cannot hear its beacons.
"""

import struct

from mote.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.network.clock import RoundClock

CHALLENGE_BYTES = 8
UNASKED = bytes(CHALLENGE_BYTES)
_FARTHEST_LEAP_ROUND = 1 << 29  # 17 years of seconds
_REBOOT_LEAP_ROUNDS = 4096


def is_credible(clock: "RoundClock", round_ms: int, round_number: int, message: memoryview) -> bool:
    """Whether a beacon or a welcome tells a time that a sound mote could have. Both begin with it.

    Following another could leave this mote waiting for days, or use up the round numbers for good.
    """
    return (
        len(message) >= frames.BEACON_HEAD_BYTES
        and abs(struct.unpack_from(frames.BEACON_HEAD, message)[0]) <= 2 * round_ms
        and round_number < max(_FARTHEST_LEAP_ROUND, clock.round + _REBOOT_LEAP_ROUNDS)
    )


def welcome(clock: "RoundClock", challenge: "bytes | memoryview", now_ms: int) -> bytes:
    """The answer to a challenge; empty if there is none to give."""
    if not clock.running or clock.doubt_ms or len(challenge) != CHALLENGE_BYTES:
        return b""
    return struct.pack(frames.WELCOME_LAYOUT, clock.phase_ms(now_ms), bytes(challenge))


def hear_welcome(
    clock: "RoundClock", challenge: bytes, round_number: int, message: memoryview, arrival_ms: int
) -> None:
    if len(message) == frames.WELCOME_BYTES:
        phase_ms, answered = struct.unpack(frames.WELCOME_LAYOUT, message)
        if answered == challenge:
            clock.join(round_number, phase_ms, arrival_ms)
        elif answered == UNASKED:
            clock.hear(round_number, phase_ms, arrival_ms)
