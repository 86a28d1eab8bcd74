"""A telemetry section: the internal RAM that the Python heap has left to the system and its Wi-Fi.

It is in a status, in a farewell, and in the notice that this memory is short.
"""

SECTION = 28
LAYOUT = "<HH"  # free now, and the least since boot, in words (0xFFFF: or more)
WORD_BYTES = 4
SHORT_BYTES = 20_000  # half of what a WROOM has to begin with
