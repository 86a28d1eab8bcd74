"""Microchip's MCP9808 thermometer. From power-on it measures by itself, four times a second."""

ADDRESS = 0x18  # with A0, A1 and A2 low
TEMPERATURE_REGISTER = 5


def read(bus):
    high, low = bus.readfrom_mem(ADDRESS, TEMPERATURE_REGISTER, 2)
    # Three alarm flags, then 13 bits of two's complement, in sixteenths of a degree.
    sixteenths = (high & 0x0F) << 8 | low
    if high & 0x10:
        sixteenths -= 4096
    return [sixteenths / 16]
