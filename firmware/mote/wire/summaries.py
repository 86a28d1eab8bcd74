"""Summaries: what a mote keeps of ten minutes, in a log of its own that outlives the full records.

Network time is a round's number times its length. A summary covers rounds that follow each other within one
BLOCK_MS of it, so a restart or a leap of the clock begins another. It is a telemetry record of KIND_SUMMARY.
Its header and its CLOCK section are those of its first round. Farewells are copied into the same log.

READINGS and WIND have a row for each ROW_MS of network time in which one of its rounds begins.
A mote without that sensor leaves the section out.
"""

from math import log

BLOCK_MS = 600_000
ROW_MS = 60_000

# How many rounds, their length in ms, bits 32 and up of the full log's offsets (they tell a replaced board),
# missed slots and faults (255: or more), EVENT_* flags. Then as of the last round: battery mV or 0,
# neighbours, one whose beacon arrived or NOBODY, x and y in metres or NaN.
HEAD = 51
HEAD_LAYOUT = "<HIHBBBHBHff"
NOBODY = 0xFFFF

# The mean and the peak, as coded below, and GAS_*: out of range if any reading was, else OK if any was.
# A saturated reading counts as its limit. A beam's readings are in ppm·m.
READINGS = 52
READINGS_ROW = "<hhB"
NO_READING = -32768
STEPS_PER_E_FOLD = 1600

# The mean speed in cm/s, and the mean of the downwind unit vectors along x and y, times UNIT
WIND = 53
WIND_ROW = "<Hhh"
NO_WIND = 0xFFFF
UNIT = 32000

EVENT_MOVED = 1
EVENT_RADIO_RESTARTED = 2
EVENT_UWB_TROUBLE = 4  # it has failed, or was restarted
EVENT_LEAK = 8  # the mote had an estimate of one
EVENT_AMBIGUOUS = 16  # its place, in the last round
EVENT_MEMORY_SHORT = 32  # the system's, which Wi-Fi needs


def code_reading(ppm: float) -> int:
    """To 0.03 % of 1 + |ppm|, from clean air to pure methane."""
    code = round(min(STEPS_PER_E_FOLD * log(1 + abs(ppm)), -1 - NO_READING))
    return -code if ppm < 0 else code
