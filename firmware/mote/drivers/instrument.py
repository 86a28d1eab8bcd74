"""An outside instrument that streams NMEA-style lines `$K,n1,n2,...*XX`, where K is a capital letter."""

from micropython import const

from mote.drivers import nmea
from mote.wire.telemetry import TAP_INSTRUMENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

BAUDRATE = const(115200)
RXBUF_BYTES = nmea.RXBUF_BYTES


class Instrument:
    def __init__(self, uart: "UART") -> None:
        self._sentences = nmea.Sentences(uart, TAP_INSTRUMENT)

    def poll(self) -> "tuple[str, list[float]] | None":
        """The kind and numbers of the next good line, skipping broken ones. Never waits."""
        self._sentences.begin()
        while fields := self._sentences.next():
            kind = fields.pop(0)
            numbers = [value for value in map(nmea.number, fields) if value is not None]
            if len(kind) == 1 and kind.isupper() and len(numbers) == len(fields):
                return kind.decode(), numbers
        return None
