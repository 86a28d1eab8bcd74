"""The body of a UWB frame, which frames.py signs. It is little-endian:

address (2), boot (1), sequence (1), the send stamps of the four frames before it (5 each, 0 if unknown),
then for up to 12 neighbours: address (2), the sequence last heard (1), its receive stamp (5).
"""

STAMP_BYTES = 5
CARRIED_STAMPS = 4
BOOT_AT, FRAME_NUMBER_AT, STAMPS_AT = 2, 3, 4
HEADER_BYTES = STAMPS_AT + CARRIED_STAMPS * STAMP_BYTES
ENTRY_NUMBER_AT, ENTRY_STAMP_AT = 2, 3
ENTRY_BYTES = 8
MAX_FRAME_BYTES = HEADER_BYTES + 12 * ENTRY_BYTES
