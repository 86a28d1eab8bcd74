"""The error of `time_utc` on three virtual boards that no host sees until the end. One loses power midway.

Run as `python -m tests.measurements.trials.time_of_day [DAYS] [SEED]`.
It exits with 0 only if every record is within 30 s.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

from mote.wire.telemetry import KIND_PARCEL
from motefield.recording.records import Record
from motefield.recording.store import Recording
from motefield.recording.timekeeping import host_clock
from motefield.recording.writer import RecordingWriter
from motefield.serial.console import ConsoleReader
from motefield.site.model import Site
from motefield.site.settings.mote_settings import mote_settings
from motefield.virtual.network import VirtualNetwork
from tests.measurements.trials.running import exit_with
from tests.support.small_sites import small_site

_FOLDER = Path("out/time_of_day")
_MOTES = "id,x_m,y_m,anchor\nA,0,0,yes\nB,20,3,yes\nC,5,18,yes\n"
_ROUND_S = 600
_START_S = 1_800_000_000
_LIVE_ROUNDS = 3
_LIMIT_S = 30


class Consoles:
    """Keeps each record with the virtual time at which it was printed. Give `hear` to the `network`."""

    network: VirtualNetwork

    def __init__(self) -> None:
        self._readers: defaultdict[int, ConsoleReader] = defaultdict(ConsoleReader)
        self._printed: list[tuple[float, Record, bytes]] = []

    def hear(self, address: int, data: bytes) -> None:
        for item in self._readers[address].feed(data):
            if not isinstance(item, str) and item.record.kind < KIND_PARCEL:
                self._printed.append((self.network.agenda.now_us / 1e6, item.record, item.raw))

    def rounds(self) -> list[tuple[float, Record]]:
        return [(at_s, record) for at_s, record, _ in self._printed if record.is_round]

    def write_visit(
        self, site: Site, run: Path, is_kept: Callable[[Record], bool]
    ) -> dict[tuple[int, int], float]:
        """A host sees only the last rounds of mote 0. Returns the true Unix times, by address and round."""
        rounds = self.rounds()
        live = [one for one in rounds if one[1].address == 0][-_LIVE_ROUNDS:]
        settings = [mote_settings(site, address) for address in range(len(site.motes))]
        with (
            patch.object(host_clock, "steady_s", float),
            RecordingWriter(run, site, settings, None, True) as writer,
        ):
            for at_s, record, raw in self._printed:
                if is_kept(record) or (at_s, record) in live:
                    writer.add_record(record, raw)
            for at_s, record in live:
                now = host_clock.HostReading(_START_S + at_s, at_s, False)
                with patch.object(host_clock, "read_host_clock", return_value=now):
                    writer.add_arrival(record)
            writer.commit(0, rounds[-1][1].round, finished=True)
        return {
            (one.address, one.round): _START_S + at_s - (one.health.compute_ms / 1000 if one.health else 0)
            for at_s, one in rounds
        }

    def time_errors_s(self, site: Site, run: Path) -> dict[tuple[int, int], float | None]:
        """By address and round, after such a visit. None for an unknown time."""
        true_times_s, errors_s = self.write_visit(site, run, lambda _: True), {}
        with Recording.open(run) as recording:
            for (address, number), true_s in true_times_s.items():
                time = recording.time_utc(number, address)
                errors_s[address, number] = time.timestamp() - true_s if time else None
        return errors_s


def main(days: float = 7, seed: float = 0) -> int:
    site, consoles = small_site(_FOLDER, f"[network]\nround_s = {_ROUND_S}\n", _MOTES, "time"), Consoles()
    half_us, round_us = round(1e6 * days * 86400 / 2), 1_000_000 * _ROUND_S
    with (
        patch("motefield.virtual.network._UNPACED_TICK_US", round_us),  # housekeeping, which is slow
        VirtualNetwork(site, seed=int(seed), on_console=consoles.hear) as network,
    ):
        consoles.network = network
        network.agenda.at(half_us, network.power_off, 0)
        network.agenda.at(half_us + round_us, network.power_on_board, 0)
        network.agenda.at(2 * half_us + (2 + _LIVE_ROUNDS) * round_us, network.ended.set)
        network.power_on()
        network.ended.wait()
    if network.failure:
        raise network.failure
    errors_s = consoles.time_errors_s(site, _FOLDER / "run.db").values()
    known_s = [abs(error_s) for error_s in errors_s if error_s is not None]
    print(f"{len(known_s)} of {len(errors_s)} records are dated. The largest error is {max(known_s):.2f} s.")
    return int(len(known_s) < len(errors_s) or max(known_s) > _LIMIT_S)


if __name__ == "__main__":
    exit_with(main, *map(float, sys.argv[1:]))
