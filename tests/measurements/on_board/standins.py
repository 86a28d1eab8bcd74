"""Runs in the 32-bit MicroPython: a board's modules, as calls to ../heap.

The calls that a round makes allocate what the real ones do, and no more.
"""

import builtins
import gc
import sys

import json_standin

import host
from host import call, fetch

# Hardware.operations, in the same order
START, LIVE, SLEEP, PIN, BAUD, SPI_TRANSFER, I2C_WRITE, I2C_READ, RING, SEND, RECEIVE = range(11)
OPEN, READ, WRITE, SEEK, CLOSE, LIST, STAT, REMOVE, RENAME, MKDIR, CRC, BASE64, RANDOM, CONSOLE = range(
    11, 25
)
ARRIVED, WAITING, RMDIR, INFLATE, TYPED, TYPE, FROM_BASE64, STANDIN_BYTES, SYSTEM_FREE = range(25, 34)
RELEASED = 2


class Anything:
    def __init__(self, **members):
        for name, member in members.items():
            setattr(self, name, member)


def nothing(*_, **__):
    return None


def live_bytes():
    gc.collect()
    return gc.mem_alloc()


class Pin:
    IN, OUT, OPEN_DRAIN = 1, 3, 7

    def __init__(self, number, *_, **__):
        self.number = number

    def __call__(self, level=RELEASED):
        return call(PIN, self.number << 2 | level)


class Bus:
    def __init__(self, *_, **__):
        pass

    def init(self, baudrate):
        call(BAUD, baudrate)

    def write(self, data):
        call(SPI_TRANSFER, 0, data)

    def write_readinto(self, data, reply):
        call(SPI_TRANSFER, 0, data, reply)

    def writeto(self, address, data):
        call(I2C_WRITE, address, data)

    def readfrom_into(self, address, reply):
        call(I2C_READ, address, reply, reply)


class Silent:
    """A UART with nothing on it."""

    __init__ = read = readinto = write = nothing

    def any(self):
        return 0


class WLAN:
    IF_STA = PM_NONE = 0
    __init__ = active = config = nothing


class ESPNow:
    add_peer = nothing

    def __init__(self):
        self.peers_table, self.ring, self.rxbuf = {}, None, 526

    def config(self, rxbuf):
        self.rxbuf = rxbuf

    def active(self, flag):
        self.ring = bytearray(self.rxbuf) if flag else None
        call(RING, self.rxbuf * flag)

    def stats(self):
        return 0, 0, 0, call(ARRIVED, 0), 0

    def any(self):
        return call(WAITING, host.allocated())

    def send(self, mac, packet, sync):
        if call(SEND, 0, packet):
            call(LIVE, live_bytes())

    def recvinto(self, arrival, timeout_ms):
        length = call(RECEIVE, 0, b"", arrival[1]) if self.any() else 0
        if length:
            arrival[3], sender = host.ticks_ms(), arrival[1][2]
            if sender not in self.peers_table:
                self.peers_table[sender] = [bytes(6), 0]  # as large as a MAC, its RSSI and its time
        return length


class File:
    def __init__(self, path, mode="r"):
        self.number, self.text = call(OPEN, mode.encode()[0], path), "b" not in mode

    def __enter__(self):
        return self

    def __exit__(self, kind, error, trace):
        self.close()

    def close(self):
        call(CLOSE, self.number)

    def read(self, count=-1):
        data = fetch(READ, count << 8 | self.number)
        return data.decode() if self.text else data

    def write(self, data):
        return call(WRITE, self.number, data)

    def seek(self, offset):
        call(SEEK, offset << 8 | self.number)


class DeflateIO:
    def __init__(self, file, kind):
        call(INFLATE, file.number)
        self.read, self.inflater_heap = file.read, (bytearray(4096), bytearray(1280))  # window, and trees


def stat(path):
    packed = call(STAT, 0, path)
    return 0x4000 if packed & 1 else 0x8000, 0, 0, 0, 0, 0, packed >> 1, 0, 0, 0


def idf_heap_info(capabilities):
    """Seven regions, as on an ESP32. All that is free lies in the last."""
    free, regions = call(SYSTEM_FREE, 0), []
    for _ in range(6):
        regions.append((capabilities, 0, 0, 0))
    regions.append((113_840, free, free, call(SYSTEM_FREE, 1)))
    return regions


def install():
    machine = Anything(Pin=Pin, SPI=Bus, I2C=Bus, ADC=None, UART=Silent, reset=sys.exit, reset_cause=nothing)
    machine.WDT, machine.PWRON_RESET, machine.WDT_RESET = lambda timeout: Anything(feed=lambda: None), 1, 3
    machine.HARD_RESET, machine.unique_id = 2, lambda: bytes(6)
    machine.freq = lambda hz=0: 240_000_000
    time = Anything(sleep_us=lambda us: call(SLEEP, us), sleep_ms=lambda ms: call(SLEEP, 1000 * ms))
    time.ticks_ms, time.ticks_us = host.ticks_ms, host.ticks_us
    time.ticks_add, time.ticks_diff = host.ticks_add, host.ticks_diff
    os = Anything(stat=stat, urandom=lambda count: bytes(call(RANDOM, 8) for _ in range(count)))
    os.listdir = lambda path="": fetch(LIST, 0, path).decode().split()
    os.remove, os.mkdir = lambda path: call(REMOVE, 0, path), lambda path: call(MKDIR, 0, path)
    os.rmdir = lambda path: call(RMDIR, 0, path)
    os.rename = lambda old, new: call(RENAME, 0, old + " " + new)
    system = Anything(stdout=Anything(buffer=Anything(write=lambda data: call(CONSOLE, 0, data))))
    system.stdin = Anything(buffer=Anything(read=lambda count: fetch(TYPE, 0)))
    for name in ("modules", "print_exception", "implementation", "platform", "path"):
        setattr(system, name, getattr(sys, name))
    binascii = Anything(crc32=lambda data, value=0: call(CRC, value, data))
    binascii.b2a_base64 = lambda data, newline=True: fetch(BASE64, newline, data)
    binascii.a2b_base64 = lambda text: fetch(FROM_BASE64, 0, text)
    poll = Anything(register=nothing, unregister=nothing, poll=lambda timeout_ms: call(TYPED, 0))
    collector = Anything(collect=gc.collect, threshold=gc.threshold)
    collector.mem_alloc = lambda: gc.mem_alloc() - call(STANDIN_BYTES, 0)
    collector.mem_free = gc.mem_free
    builtins.open = File
    sys.modules.update(
        gc=collector,
        esp32=Anything(HEAP_DATA=4, idf_heap_info=idf_heap_info),
        machine=machine,
        time=time,
        os=os,
        sys=system,
        binascii=binascii,
        json=json_standin,
        deflate=Anything(DeflateIO=DeflateIO, ZLIB=2),
        network=Anything(WLAN=WLAN),
        espnow=Anything(ESPNow=ESPNow, MAX_DATA_LEN=250),
        select=Anything(POLLIN=1, POLLOUT=4, poll=lambda: poll),
        random=Anything(getrandbits=lambda bits: call(RANDOM, bits)),
    )


install()
call(START, live_bytes())
__import__("main")
