"""What virtual boards assume of an ESP32 under MicroPython. docs/virtual-boards.md has the sources.

`doctor` prints the figures that it can measure beside those of an attached board.
"""

MULTIPLY_ADD_US = 20.0  # `a[i] += k * b[i]` on float arrays, at 160 MHz in the chip's own RAM
CALL_US = 50.0  # a call to the hardware or a kernel, with the integer bytecode that leads to it
KERNEL_OPERATION_US = 0.11  # a multiply-add in machine code: 18 instructions
HASH_BLOCK_US = 25.0  # 64 bytes of SHA-256
COLLECTION_US_PER_KIB = {False: 64.0, True: 540.0}  # of live data, without and with PSRAM
INTERNAL_HEAP_BYTES = {"esp32": 113_984, "esp32c3": 127_936, "esp32s3": 127_936}  # its first two areas
SYSTEM_BYTES = 40_000  # that Wi-Fi needs beside it, but which gc.mem_free() counts as free
SCRAP_BYTES = 830  # what is left of that when the heap has taken the largest block
STARVED_SEND_US = 12_400  # a packet then takes this long to send
PSRAM_HEAP_BYTES = 4000 * 1024
NO_FPU_SLOWDOWN = 1.16


def slowdown(mhz: int, spiram: bool, chip: str) -> float:
    """One test took 90 ms at 160 MHz and 70 ms at 240, and 25 ms more with the SPIRAM build."""
    return (30 + 9600 / mhz + 25 * spiram) / 90 * (NO_FPU_SLOWDOWN if chip == "esp32c3" else 1)
