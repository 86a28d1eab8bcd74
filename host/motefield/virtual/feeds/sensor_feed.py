"""What reaches each board's gas sensor, and which sensors have stuck."""

import math
import struct

from mote.wire.lines import PATH
from motefield.site.model import Site
from motefield.virtual.feeds.lines import line, send_lines
from motefield.virtual.onboard import protocol
from motefield.virtual.world.agenda import Agenda

Air = tuple[float, float, float]  # methane in ppm, degrees Celsius, relative humidity in percent


class SensorFeed:
    def __init__(self, agenda: Agenda, site: Site) -> None:
        self._agenda, self._site = agenda, site
        self._air: dict[int, Air] = {}
        self._paths_ppm_m: dict[int, float] = {}
        self._stuck_beams: set[int] = set()
        self.stuck_air: dict[int, Air] = {}  # kept here, since a board forgets it at a reset

    def send_air(self, address: int, air: Air) -> None:
        self._air[address] = air
        self._agenda.deliver(address, protocol.AMBIENT, struct.pack(protocol.AMBIENT_BODY, *air))

    def send_path(self, address: int, ppm_m: float) -> None:
        """What an open-path sensor measures: the value for a Laser Falcon, or a line from an instrument."""
        if address not in self._stuck_beams:
            self._paths_ppm_m[address] = ppm_m
        ppm_m = self._paths_ppm_m[address]
        if self._site.gas_part_of(address).port == "gas":
            self._agenda.deliver(address, protocol.PATH, struct.pack(protocol.PATH_BODY, ppm_m))
        elif math.isfinite(ppm_m):
            send_lines(self._agenda, address, [line(PATH, [ppm_m])])

    def stick(self, address: int) -> None:
        """From now on the sensor gives the count that belongs to what it was last sent."""
        if self._site.motes[address].beam_m:
            self._stuck_beams.add(address)
        else:
            air = self.stuck_air.setdefault(address, self._air[address])
            self._agenda.deliver(address, protocol.SENSOR_STUCK, struct.pack(protocol.AMBIENT_BODY, *air))
