"""A month's recording of the landfill's 25 motes, made by repeating and renumbering a short virtual run.

The full records of the round between two repeats are left out, as if overwritten, and each repeat begins with
a checkpoint. `verify` makes every comparison, but disagrees: the localizer's restarts go by round numbers.
"""

import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import motefield
from mote.storage.summary import Summary
from mote.wire import telemetry
from motefield.examples.init import example_files
from motefield.recording.records import Record, decode
from motefield.recording.store import Recording
from motefield.recording.summaries import as_summary
from motefield.recording.timekeeping import host_clock
from motefield.recording.writer import RecordingWriter
from motefield.site.model import Site
from motefield.site.settings.mote_settings import mote_settings

ROUND_S, DAY_ROUNDS = 60, 1440
_FIRST_REPEATED, _REPEAT_ROUNDS = 39, 120  # a checkpoint, and a whole number of checkpoints and summaries
_FIRST_SUMMARISED = 10  # until then a mote may skip a round to get in step
_STATUS_ROUNDS, _LIVE_ROUNDS = 64, 30
_LOGGED_ROUNDS = 360
_START_S = 1_800_000_000


def landfill(folder: Path) -> Site:
    for name, text in example_files("landfill").items():
        (folder / name).write_text(text.replace("[network]\n", f"[network]\nround_s = {ROUND_S}\n"))
    return motefield.load_site(folder)


def simulate_seed(site: Site, seed_run: Path) -> None:
    motefield.simulate(site, seed_run, rounds=_FIRST_REPEATED + _REPEAT_ROUNDS)


def append_rounds(site: Site, seed_run: Path, run: Path, numbers: range, weekly: bool = False) -> None:
    """As one `collect --append` that is there throughout, or as `weekly` visits to logs of six hours.

    `numbers` begins and ends with a summary.
    """
    settings = [mote_settings(site, address) for address in range(len(site.motes))]
    with Recording.open(seed_run) as recording:
        seed = dict(recording.rounds())
        statuses = {one.address: one for one in recording.newest(len(seed), telemetry.KIND_STATUS)}
    with (
        patch.object(host_clock, "steady_s", float),
        RecordingWriter(run, site, settings, None, False, append=True) as writer,
    ):
        writer.joined_round = 0
        for raw in _records(seed, statuses, numbers):
            record = decode(raw)
            if summary := as_summary(record):
                writer.add_summary(summary, raw)
                continue
            if weekly and (numbers[-1] - record.round) % (7 * DAY_ROUNDS) >= _LOGGED_ROUNDS:
                continue
            writer.add_record(record, raw)
            if record.is_round and record.address == 0 and record.round % _LIVE_ROUNDS == 0:
                now = host_clock.HostReading(_START_S + ROUND_S * record.round, ROUND_S * record.round, True)
                with patch.object(host_clock, "read_host_clock", return_value=now):
                    writer.add_arrival(record)
                writer.commit(0, record.round - 1)
        writer.commit(0, numbers[-1], finished=True)


def _records(seed: dict[int, list[Record]], statuses: dict[int, Record], numbers: range) -> Iterator[bytes]:
    summaries: defaultdict[int, Summary] = defaultdict(lambda: Summary(1000 * ROUND_S))
    for number in numbers:
        repeats, within = divmod(max(number - _FIRST_REPEATED, 0), _REPEAT_ROUNDS)
        shift = repeats * _REPEAT_ROUNDS
        for one in seed[number - shift]:
            step = one.step + shift
            sections = {tag: body for tag, body in one.sections.items() if tag != telemetry.CLOCK}
            if step == 0 or number % telemetry.CLOCK_ROUNDS == 0:
                sections[telemetry.CLOCK] = _clock(number)
            if within < _REPEAT_ROUNDS - 1:
                yield _pack(telemetry.KIND_ROUND, one, number, step, sections)
            if step % _STATUS_ROUNDS == _STATUS_ROUNDS - 1:
                yield _pack(telemetry.KIND_STATUS, one, number, step, statuses[one.address].sections)
            summary, gas, links = summaries[one.address], one.gas, one.links(1)
            assert gas
            if number >= _FIRST_SUMMARISED and summary.add(
                number, gas.status, gas.ppm if gas.ok else None, list(sections.items())
            ):
                back, heard = summary.rounds - 1, links[step // summary.rounds % len(links)].address
                place_m = struct.unpack_from("<ff", sections[telemetry.POSITION])
                taken = dict(summary.take((one.log_offset or 0) >> 32, 0, len(links), heard, *place_m))
                taken[telemetry.CLOCK] = _clock(number - back)
                yield _pack(telemetry.KIND_SUMMARY, one, number - back, step - back, taken)


def _clock(number: int) -> bytes:
    ticks_ms = (1000 * ROUND_S * (number + ahead) % 2**30 for ahead in (1, 2))
    return struct.pack(telemetry.CLOCK_LAYOUT, *ticks_ms)


def _pack(kind: int, like: Record, number: int, step: int, sections: dict[int, bytes]) -> bytes:
    header = kind, like.address, like.boot, number, step, like.settings_crc
    return telemetry.pack(header, [(tag, [body]) for tag, body in sections.items()])
