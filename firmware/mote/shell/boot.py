"""From main.py to the main loop."""

import binascii
import gc
import json

import network

from mote.storage.files import read_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SETTINGS_VERSION = 1


def run(launcher: "Any") -> None:
    """`launcher` is main.py's: it holds the watchdog and the record of crashes and updates."""
    text, key = read_bytes("settings.json"), read_bytes("site.key")
    if not (text and key):
        print("motefield: this board has no settings or no key. Run `motefield flash SITE`.")
        return
    settings, crc = json.loads(text), binascii.crc32(text)
    if settings["version"] > SETTINGS_VERSION:
        raise ValueError("the settings are newer than this firmware; run `motefield flash SITE`")
    del text
    # Wi-Fi needs system memory, and a Python heap that has grown to hold the code would have taken it.
    network.WLAN(network.WLAN.IF_STA).active(True)
    from mote.shell.board import Board
    from mote.shell.rounds import Rounds

    rounds = Rounds(Board(settings, crc, key, launcher))
    gc.collect()
    gc.threshold(gc.mem_free() // 3)  # garbage then stays in one part, and the rest is there for large blocks
    rounds.run()
