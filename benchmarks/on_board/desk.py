"""Runs in MicroPython: the least hardware on which main.py runs, with eight neighbours that echo it.

Virtual boards would take hours for 10,000 rounds, and their stand-ins would crowd a tight heap.
"""

import json
import struct
import sys
from array import array

from chips.ads1115 import Ads1115Chip
from chips.dw1000 import Dw1000Chip
from chips.mos import MosSensor
from chips.sht import Sht3xChip

with open("desk.json") as file:
    DESK = json.load(file)
BEACON, SHARE = 1, 2
TICKS_PER_M, STAMP_MASK = 213.139, (1 << 40) - 1


class Anything:
    def __init__(self, **members):
        for name, member in members.items():
            setattr(self, name, member)


def nothing(*_, **__):
    return None


class Desk:
    """`board` is set once the firmware has built it. `on_round` is called as each round's slots begin."""

    def __init__(self):
        self.us = self.next_slot = 0
        self.round = -1
        self.board = self.on_round = None
        self.neighbours, self.inbox = {}, []
        self.heard = {BEACON: b"", SHARE: b""}
        self.sent_bytes = 0
        self.chip = Dw1000Chip(self.now_us, self.uwb_sent, 0.0, 0)
        element = MosSensor(self.now_us, DESK["gas"], lambda: 25.0, lambda: (8.0, 80.0))
        self.i2c = {
            0x48: Ads1115Chip(self.now_us, element.volts),
            0x44: Sht3xChip(self.now_us, lambda: (8.0, 80.0)),
        }
        self.baudrate = 500_000

    def now_us(self):
        return self.us

    def meet(self, board, framer_of, ranger_of):
        self.board = board
        for address in range(1, len(DESK["places_m"])):
            ranger = ranger_of(address)
            ranger.reset(0, 0)
            self.neighbours[address] = framer_of(address), ranger

    def sleep_us(self, us):
        """Neighbours whose slots have come speak now."""
        self.us += us
        board = self.board
        if not board or board.node.round < 0:
            return
        if self.round != board.node.round:
            self.round, self.next_slot = board.node.round, 1
            self.on_round()
        phase_ms = board.clock.phase_ms(self.us // 1000 % 2**30)
        while self.next_slot in self.neighbours and (self.next_slot + 0.9) * DESK["slot_ms"] < phase_ms:
            self.speak(self.next_slot)
            self.next_slot += 1

    def speak(self, address):
        framer, ranger = self.neighbours[address]
        frame = framer.seal_uwb(self.round, ranger.frame(self.us // 1000 % 2**30))
        marker = (self.us - 900) * 638_976 // 10
        ranger.sent(marker & STAMP_MASK)
        self.chip.arrive(
            frame, marker + self.flight_ticks(address), self.us - 1000, self.us - 700, -77.0, False
        )
        if self.heard[BEACON]:
            state = array("f", self.heard[BEACON][8:])
            for at in DESK["layouts_at"]:
                state[at], state[at + 1] = DESK["places_m"][address]
            beacon = struct.pack("<I", address * DESK["slot_ms"]) + self.heard[BEACON][4:8] + bytes(state)
            self.inbox += [(framer, BEACON, beacon), (framer, SHARE, self.heard[SHARE])]

    def flight_ticks(self, address):
        (x_m, y_m), (own_x_m, own_y_m) = DESK["places_m"][address], DESK["places_m"][0]
        return round(((x_m - own_x_m) ** 2 + (y_m - own_y_m) ** 2) ** 0.5 * TICKS_PER_M)

    def uwb_sent(self, payload, marker, _start_us, _end_us):
        for address, (_, ranger) in self.neighbours.items():
            stamp = (marker + self.flight_ticks(address)) & STAMP_MASK
            ranger.received(0, bytes(payload)[1:-4], stamp, self.us // 1000 % 2**30)

    def send(self, _mac, packet, _wait):
        self.sent_bytes += len(packet)
        if packet[1] in self.heard:
            self.heard[packet[1]] = bytes(packet[12:-8])

    def recvinto(self, arrival, _timeout_ms):
        if not self.inbox:
            return 0
        framer, kind, message = self.inbox.pop(0)
        packet = next(framer.packets(kind, self.round, message))
        arrival[1][: len(packet)] = packet
        arrival[3] = self.us // 1000
        return len(packet)

    def transfer(self, data, reply=None):
        answer = self.chip.transfer(bytes(data), self.baudrate, 0)
        if reply is not None:
            reply[:] = answer

    def set_baudrate(self, baudrate):
        self.baudrate = baudrate

    def pin(self, number, level=None):
        if number == DESK["pins"]["uwb_cs"]:
            self.chip.select(not level)
        elif number == DESK["pins"]["uwb_reset"]:
            self.chip.reset_line(None if level else 0)
        return self.chip.irq() if number == DESK["pins"]["uwb_irq"] else None

    def i2c_write(self, address, data):
        self.i2c[address].write(bytes(data))

    def i2c_read(self, address, buffer):
        buffer[:] = self.i2c[address].read(len(buffer))

    def install(self, outside):
        """Stand in for the board's modules. `outside` wraps each call that is the hardware's work."""
        desk, pin, sleep_us = self, outside(self.pin), outside(self.sleep_us)

        class Pin:
            IN, OUT, OPEN_DRAIN = 1, 3, 7

            def __init__(self, number, *_, **__):
                self.number = number

            def __call__(self, level=None):
                return pin(self.number, level)

        spi = Anything(
            init=self.set_baudrate, write=outside(self.transfer), write_readinto=outside(self.transfer)
        )
        i2c = Anything(writeto=outside(self.i2c_write), readfrom_into=outside(self.i2c_read))
        radio = Anything(
            active=nothing, config=nothing, add_peer=nothing, stats=lambda: (0, 0), peers_table={}
        )
        radio.send, radio.recvinto = outside(self.send), outside(self.recvinto)

        class WLAN:
            IF_STA = PM_NONE = 0
            __init__ = active = config = nothing

        machine = Anything(Pin=Pin, SPI=lambda *_, **__: spi, I2C=lambda *_, **__: i2c, ADC=None, UART=None)
        machine.WDT, machine.reset_cause, machine.WDT_RESET = (
            lambda timeout: Anything(feed=nothing),
            nothing,
            3,
        )
        machine.reset = sys.exit
        time = Anything(sleep_us=sleep_us, sleep_ms=lambda ms: sleep_us(1000 * ms))
        time.ticks_us, time.ticks_ms = lambda: desk.us % 2**30, lambda: desk.us // 1000 % 2**30
        time.ticks_diff = lambda later, earlier: (later - earlier + 2**29) % 2**30 - 2**29
        console = Anything(stdin=None, stdout=Anything(buffer=Anything(write=nothing)), modules=sys.modules)
        console.print_exception = sys.print_exception
        sys.modules.update({"machine": machine, "time": time, "sys": console, "network": Anything(WLAN=WLAN)})
        sys.modules["espnow"] = Anything(ESPNow=lambda: radio, MAX_DATA_LEN=1470)
        sys.modules["select"] = Anything(POLLIN=1, poll=lambda: Anything(register=nothing, poll=nothing))
