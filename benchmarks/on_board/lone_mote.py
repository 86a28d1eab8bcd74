"""Runs in MicroPython: main.py on the desk, for `heap ROUNDS` or `parts ROUNDS`."""

import gc
import json
import sys
import time
from array import array

from desk import DESK, Desk

MODE, ROUNDS, SETTLED = sys.argv[1], int(sys.argv[2]), 40
PARTS = ("other", "filter", "localizer", "framing", "authentication", "drivers", "hardware")
WATCHED = {
    "filter": "tasks.mapping.Mapping.step tasks.sharing.Sharing.hear",
    "localizer": "tasks.locating.Locating.step estimation.localization.localizer.Localizer.hear",
    "framing": "wire.frames.Framer.open wire.frames.Framer.open_uwb wire.frames.Framer.seal_uwb "
    "wire.frames.Framer.packets wire.frames.Reassembler.add wire.telemetry.pack wire.telemetry.to_line "
    "tasks.sharing.Sharing.message",
    "authentication": "wire.auth.Signer.tag wire.auth.Signer.accepts",
    "drivers": "drivers.decawave.UwbRadio.send drivers.decawave.UwbRadio.receive "
    "network.ranging.Ranger.frame network.ranging.Ranger.received "
    "drivers.metal_oxide.MetalOxideSensor.read drivers.espnow_radio.EspNowRadio.send "
    "drivers.espnow_radio.EspNowRadio.receive",
}
processor_s, modules, leave = time.clock, sys.modules, sys.exit
spent_us, busy_with, since_us = [0] * len(PARTS), [0], [0]
rounds_us = []
# For each tenth of the run, the least and the most that was live.
live_bytes = array("i", [1 << 30, 0] * 10)
not_firmware_bytes, rounds_seen, air_bytes = [0], [0], [0]


def switch_to(part):
    now_us, before = int(1e6 * processor_s()), busy_with[0]
    spent_us[before] += now_us - since_us[0]
    busy_with[0], since_us[0] = part, int(1e6 * processor_s())
    return before


def timed(function, name):
    part, hardware = PARTS.index(name), len(PARTS) - 1

    def call(*arguments):
        if busy_with[0] == hardware:  # the neighbours use the firmware's classes too
            return function(*arguments)
        before = switch_to(part)
        result = function(*arguments)
        if type(result).__name__ == "generator":
            result = [memoryview(bytes(packet)) for packet in result]
        switch_to(before)
        return result

    return call


def watch():
    for name, paths in WATCHED.items():
        for path in paths.split():
            *owner_path, attribute = ("mote." + path).split(".")
            owner = modules.get(".".join(owner_path)) or getattr(
                modules[".".join(owner_path[:-1])], owner_path[-1]
            )
            setattr(owner, attribute, timed(getattr(owner, attribute), name))


def live():
    gc.collect()
    return gc.mem_alloc()


def on_round():
    number = rounds_seen[0] - SETTLED
    rounds_seen[0] += 1
    if number == ROUNDS:
        table = desk.board.node.neighbours
        facts = {
            "live_bytes": list(live_bytes),
            "desk_bytes": not_firmware_bytes[0],
            "air_bytes": air_bytes[0],
        }
        print(
            json.dumps(
                dict(facts, parts=PARTS, rounds_us=rounds_us, degree=table.degree, quality=table.quality)
            )
        )
        leave()
    if number >= 0:
        air_bytes[0] = max(air_bytes[0], desk.sent_bytes)
    desk.sent_bytes = 0
    if number >= 0 and MODE == "heap":
        at, now_bytes = (
            2 * (10 * number // ROUNDS),
            live() - not_firmware_bytes[0] - sum(map(len, desk.heard.values())),
        )
        live_bytes[at], live_bytes[at + 1] = (
            min(live_bytes[at], now_bytes),
            max(live_bytes[at + 1], now_bytes),
        )
    elif number >= 0:
        rounds_us.append(spent_us[:])
    spent_us[:] = [0] * len(PARTS)


def join_desk(run):
    def started(rounds):
        board, before = rounds._board, live()
        framer, ranger = modules["mote.wire.frames"].Framer, modules["mote.network.ranging"].Ranger
        desk.meet(board, lambda a: framer(bytes(32), a, DESK["network_id"], 1470), lambda a: ranger(a, 1, 1))
        not_firmware_bytes[0] += live() - before
        if MODE == "parts":
            watch()
        run(rounds)

    return started


desk = Desk()
desk.on_round = on_round
desk.install((lambda function: timed(function, "hardware")) if MODE == "parts" else lambda function: function)
not_firmware_bytes[0] = live()
rounds_class = __import__("mote.shell.rounds", None, None, ["Rounds"]).Rounds
rounds_class.run = join_desk(rounds_class.run)
__import__("main")
