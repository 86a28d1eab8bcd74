"""A small stand-in for an official MicroPython .bin: real headers, checksums and table, but no code."""

import hashlib
import random
import struct
from functools import reduce
from operator import xor

# The id in the image header, and where the bootloader lies.
CHIPS = {"esp32": (0, 0x1000), "esp32s3": (9, 0), "esp32c3": (5, 0), "esp32c6": (13, 0)}
# Label, type, subtype, start and size, as in the port's partitions-4MiBplus.csv.
PARTITIONS = (
    ("nvs", 1, 2, 0x9000, 0x6000),
    ("phy_init", 1, 1, 0xF000, 0x1000),
    ("factory", 0, 0, 0x10000, 0x1F0000),
)
# What the generic builds call themselves, from the port's board files.
NAMES = {
    ("esp32", ""): "Generic ESP32 module with ESP32",
    ("esp32", "-SPIRAM"): "Generic ESP32 module with SPIRAM with ESP32",
    ("esp32s3", ""): "Generic ESP32S3 module with ESP32S3",
    ("esp32s3", "-SPIRAM_OCT"): "Generic ESP32S3 module with Octal-SPIRAM with ESP32S3",
    ("esp32c3", ""): "ESP32C3 module with ESP32C3",
}


def make_image(chip="esp32", version="1.28.0", *, partitions=PARTITIONS, code_bytes=20_000, variant=None):
    """The file, which belongs at the bootloader's offset. Without a version it is another program."""
    chip_id, start = CHIPS[chip]
    noise = random.Random(f"{chip} {version}").randbytes
    banner = f"MicroPython v{version} on 2026-04-06\0".encode() if version else b"blink\0"
    banner += b"" if variant is None else NAMES[chip, variant].encode()
    application_start = next(at for _, kind, _, at, _ in partitions if kind == 0)
    image = _program(chip_id, [noise(600), noise(1400)])
    image = image.ljust(0x8000 - start, b"\xff") + _table(partitions)
    image = image.ljust(application_start - start, b"\xff")
    return image + _program(chip_id, [bytes(256) + banner, noise(code_bytes)])


def _program(chip_id, segments):
    image = struct.pack("<BBBBI", 0xE9, len(segments), 2, 0x20, 0x4008_0000)  # DIO, 4 MiB at 40 MHz
    image += struct.pack("<B3xHBHH4xB", 0xEE, chip_id, 0, 0, 0xFFFF, True)  # any revision; SHA-256 follows
    for index, data in enumerate(segments):
        data += bytes(-len(data) % 4)
        image += struct.pack("<II", 0x4008_0000 + index * 0x8000, len(data)) + data
    image += bytes(15 - len(image) % 16) + bytes([reduce(xor, b"".join(segments), 0xEF)])
    return image + hashlib.sha256(image).digest()


def _table(partitions):
    entries = b"".join(
        struct.pack("<2sBBII16s4x", b"\xaa\x50", kind, subtype, start, size, label.encode())
        for label, kind, subtype, start, size in partitions
    )
    return (entries + b"\xeb\xeb" + b"\xff" * 14 + hashlib.md5(entries).digest()).ljust(0xC00, b"\xff")
