"""What a board's process and the coordinator tell each other. Times are true microseconds.

A NaN from the world means that the sensor has nothing to give.
They take turns. A turn is its length in bytes, then messages: a HEADER and a body each.
"""

import struct

TURN = "<I"
TURN_BYTES = 4
HEADER = "<BqI"  # kind, time, length of the body
HEADER_BYTES = 13

# From the board. One of the first five ends its turn.
LOOK = 0  # "tell me all that reached me up to this time"
RESET = 1  # with JSON: what the next boot is told
HALT = 2
WAIT = 9  # "wake me when something is typed"; the answer ends with a WAIT, whose time says when
DOZE = 16  # a LOOK after light sleep, without what is LOST_ASLEEP
CONSOLE = 3
FLASH = 10  # at the time when an erase or a write ends
COLLECTION = 30  # of the heap; the body says whether the firmware asked for it
# Both ways.
ESPNOW = 4
UWB = 5
METER = 15  # a question, and its answer
# To the board.
ESPNOW_DONE = 6
UART = 7
AMBIENT = 8
LINKTRACK = 20
AOA = 21
PATH = 22
WIND = 23
OWN_SENSOR = 24  # doubles: what the chip of the user's own sensor measures
TYPED = 11
ESPNOW_DEAF = 12
ESPNOW_JAMMED = 13
UWB_HUNG = 14
HOST_READS = 40  # the body of these two is a flag
I2C_STUCK = 41
SENSOR_STUCK = 42  # with an AMBIENT_BODY: the air whose count the gas sensor repeats

LOST_ASLEEP = (ESPNOW, UART, TYPED)
PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = 1, 2, 3, 4, 5

TIME_BODY = "<q"  # LOOK: how far the board itself has got. WAIT: when to give up
FLASH_BODY = "<qIIB"  # when it began, address, bytes, whether an erase; the old bytes follow
FLASH_BODY_BYTES = 17
ESPNOW_BODY = "<6sBb"  # the other end's MAC, channel, dBm; the payload follows
ESPNOW_BODY_BYTES = 8
UWB_BODY = "<qqfB"  # marker ticks, the frame's other edge in time, dBm, flags; the payload follows
UWB_BODY_BYTES = 21
UWB_COLLIDED, UWB_MODE_SHIFT = 1, 1  # in those flags
AMBIENT_BODY = "<ddd"  # methane ppm, degrees Celsius, relative humidity
METER_BODY = "<qqqqq"  # time since boot; of that, Wi-Fi on, UWB receiver on, light sleep, UWB deep sleep
PATH_BODY = "<d"  # methane along the beam, ppm m
WIND_BODY = "<dd"  # m/s, and degrees from the y axis that it comes from

BROADCAST = b"\xff" * 6
ESPNOW_QUEUE_US = 200  # from the call to the first look at the channel
UART_BAUD = 115200


def message(kind: int, time_us: int, body: bytes = b"") -> bytes:
    return struct.pack(HEADER, kind, time_us, len(body)) + body


def turn(messages: "list[bytes]") -> bytes:
    joined = b"".join(messages)
    return struct.pack(TURN, len(joined)) + joined


def split(joined: bytes) -> "list[tuple[int, int, bytes]]":
    messages = []
    start = 0
    while start < len(joined):
        kind, time_us, length = struct.unpack_from(HEADER, joined, start)
        start += HEADER_BYTES + length
        messages.append((kind, time_us, joined[start - length : start]))
    return messages


def espnow_air_us(payload_bytes: int) -> int:
    """At 1 Mb/s: a long preamble, the action frame's 36 bytes, and 7 for each 250-byte element."""
    return 192 + 8 * (36 + 7 * ((payload_bytes + 249) // 250) + payload_bytes)


def serial_us(count: int) -> int:
    """Ten bits to a byte."""
    return count * 10_000_000 // UART_BAUD
