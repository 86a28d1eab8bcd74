"""An MCP9808 for virtual boards. Its alarm limits are 0 °C, as they are at power-on."""


def answer(address, written, count, reading):
    if address != 0x18:
        return None
    if written != b"\x05":  # only the temperature's register is modelled
        return bytes(count)
    sixteenths = min(max(round(16 * reading[0]), -4096), 4095)
    # At or over the critical limit, over the upper one, and under the lower one.
    flags = (sixteenths >= 0) << 15 | (sixteenths > 0) << 14 | (sixteenths < 0) << 13
    return (flags | sixteenths & 0x1FFF).to_bytes(2, "big")
