"""How logs travel to the host, and how the host steers that.

A mote's log is a stream of bytes. An offset in it is a segment's number, shifted by SEGMENT_BITS, plus a
place in that segment. Parcels of it go up the tree, acknowledged hop by hop. Orders go down with the
route, and tell each mote how far the host has safely stored its log, or from where to send it again.
"""

SEGMENT_BITS = 16
HOST = 0xFFFF  # in place of an address
SUMMARIES = 0x4000  # added to the address in a parcel or an order, for the log of summaries
RECORD_LENGTH = "<H"  # before each record in a log
RECORD_LENGTH_BYTES = 2

# PARCEL_* flags, origin, offset, how far before it the origin's unacknowledged log starts; then the bytes
PARCEL = "<BHQI"
PARCEL_BYTES = 15
ORIGIN_AT, OFFSET_AT, OFFSET_END = 1, 3, 11
ORIGIN_AND_OFFSET = "<HQ"
PARCEL_ENDS_SEGMENT = 1  # the stream goes on at the start of the next segment
PARCEL_STATUS = 2  # no part of the log, but one whole status record. The last field is the log's segment
# On the air, a parcel follows the address of the mote that is to take it.
TAKER = "<H"
TAKER_BYTES = 2
# A receipt is a byte, 1 if the queue is crowded, then the u32 names of the parcels last taken.

# Orders are a byte of WANT_* flags, then rows of ORDER: address, ORDER_*, offset.
WANT_LOGS = 1
WANT_STATUS = 2
WANT_BINARY = 4  # the host reads binary lines. A gateway that does not know them goes on in base64
WANT_SUMMARIES = 8  # beside WANT_LOGS. They go ahead of the full records
ORDER = "<HBQ"
ORDER_BYTES = 11
ORDER_STORED = 1  # the offset is the end of a record, and all before it is on the host's disk
ORDER_RESEND = 2  # likewise, and what followed did not arrive
# To a board that another has replaced. REPLACED is added to its address, so that no log obeys the row,
# and in place of the offset stands its log's id: bits 32 and up of its offsets.
ORDER_KEEP_QUIET = 3
REPLACED = 0x8000
MOST_ORDERS = 14  # so that the line fits the board's 260-byte input buffer

# hops to the host, the sender's parent, the round in which the host gave the orders; then the orders
ROUTE = "<BHI"
ROUTE_BYTES = 7

# Base64 would take a quarter of a gateway's line. A binary line is BINARY_MARK, the record and a newline.
# In the record, _ESCAPE and a letter stand for each byte that would end the line or begin another, and for
# Ctrl-C, which a port that echoes would send back.
BINARY_MARK = b"@!"
_ESCAPE = b"\xdb"
_ESCAPED = b"\xdb\n\r@\x03"
_LETTERS = b"enrmc"


def to_binary_line(record: "list[bytes]") -> "list[bytes]":
    """Both are in pieces."""
    line = [BINARY_MARK]
    for piece in record:
        for at in range(len(_ESCAPED)):
            piece = piece.replace(_ESCAPED[at : at + 1], _ESCAPE + _LETTERS[at : at + 1])
        line.append(piece)
    return line + [b"\n"]


def from_binary_line(line: bytes) -> bytes:
    """The record, still to be checked."""
    record = line[len(BINARY_MARK) :].rstrip(b"\r\n")
    for at in reversed(range(len(_ESCAPED))):
        record = record.replace(_ESCAPE + _LETTERS[at : at + 1], _ESCAPED[at : at + 1])
    return record
