"""Starts the firmware, and keeps the board alive and reachable whatever that does.

An update never replaces this file. It stages the new package and settings in next/, and they are swapped
in here by renames, which can be repeated after a power cut. The old ones wait in previous/ until the
new ones have proved themselves. Ctrl-C on the console stops the firmware and opens the REPL.
"""

import gc
import io
import json
import os
import sys
import time

import machine

pass
pass


pass
pass
pass  # at the REPL; then the watchdog, which nothing can stop, has another try
pass


pass
pass
pass  # a panic of the interpreter leaves no other trace


class Launcher:
    """`record["phase"]` is "install", "trial", "undo", or empty when there is nothing to settle."""

    def __init__(self) -> None:
        self.record: dict[str, Any] = {"version": 1, "phase": "", "update": 0, "previous": 0, "rejected": 0}
        self.record.update({"crashes": 0, "crashes_in_a_row": 0, "crash": "", "resting": False, "resets": 0})
        try:
            # After a power cut in a rename, littlefs hides a neighbouring file until any change is tried.
            os.remove(("boot.json") + ".new")
        except OSError:
            pass
        try:
            with open(("boot.json")) as file:
                self.record.update(json.load(file))
        except (OSError, ValueError):
            pass
        self.feed = machine.WDT(timeout=(30000)).feed

    def save(self, **changes: "Any") -> None:
        self.record.update(changes)
        with open(("boot.json") + ".new", "w") as file:
            file.write(json.dumps(self.record))
        os.rename(("boot.json") + ".new", ("boot.json"))

    def run(self) -> None:
        try:
            if self._prepare():
                for name in ("__init__", "_prepare", "_settle"):  # the heap has better uses
                    setattr(Launcher, name, None)
                del globals()["_swap"]
                gc.threshold((4096))
                from mote.shell import boot

                boot.run(self)
        except Exception as error:
            sys.print_exception(error)
            text = io.StringIO()
            sys.print_exception(error, text)
            self._note_crash(" ".join(line.strip() for line in text.getvalue().strip().split("\n")[-2:]))
            time.sleep_ms(500)
            machine.reset()
        finally:
            machine.WDT(timeout=(600000))
            self.save(resting=True)

    def _prepare(self) -> bool:
        record = self.record
        if record["resting"]:
            self.save(resting=False)
        elif machine.reset_cause() == machine.WDT_RESET:
            self._note_crash("The watchdog found the firmware hung.")
        if record["crashes_in_a_row"] >= (5):
            self.save(crashes_in_a_row=(5) - 1)
            print("motefield: the firmware keeps crashing; the REPL is open for 10 minutes.", record["crash"])
            return False
        self._settle()
        return True

    def _settle(self) -> None:
        record = self.record
        if record["phase"] == "install":
            _swap("next", "previous")
            self.save(phase="trial", crashes_in_a_row=0, resets=0)
        elif record["phase"] == "trial":
            if record["crashes_in_a_row"] >= (2):
                self.save(phase="undo")
            elif machine.reset_cause() != machine.PWRON_RESET:
                self.save(resets=record["resets"] + 1)
                if record["resets"] >= (4):
                    self.save(phase="undo", crash="After the update the board kept restarting.")
        if record["phase"] == "undo":
            _swap("previous", "next")
            self.save(phase="", rejected=record["update"], update=record["previous"], crashes_in_a_row=0)

    def _note_crash(self, text: str) -> None:
        record = self.record
        self.save(
            crash=text[-160:], crashes=record["crashes"] + 1, crashes_in_a_row=record["crashes_in_a_row"] + 1
        )


def _swap(incoming: str, outgoing: str) -> None:
    for name in os.listdir(incoming):
        if name in os.listdir():
            os.rename(name, outgoing + "/" + name)
        os.rename(incoming + "/" + name, name)


Launcher().run()
