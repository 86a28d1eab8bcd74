"""Runs a mutant in the scenarios that reach its line, and gives the first changed run to `verify`."""

import resource
import signal
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from motefield.resources import firmware_sources
from motefield.verification.verdict import Verdict
from motefield.verification.verify import verify
from tests.measurements.trials.mutants import network
from tests.measurements.trials.mutants.altered_firmware import altered_firmware
from tests.measurements.trials.mutants.mutation import Mutant
from tests.measurements.trials.mutants.results import Results, changed_result, results_of
from tests.measurements.trials.mutants.scenarios import Scenario
from tests.measurements.trials.mutants.world import World

NEVER_RAN, UNCHANGED, CRASHED = "on a line that no scenario reaches", "changed no result", "crashed or hung"
DISAGREES, UNCHECKED, MISSED = "caught: verify disagrees", "caught: verify exits 3", "missed"
_ROUNDS_AFTER_A_CHANGE = 25  # a checkpoint and a sample; stopping there saves time, and cannot flatter verify
_LONGEST_RUN_S, _LONGEST_WIRED_RUN_S = 20, 4  # about eight times a sound run
_MOST_MEMORY_BYTES = 2 << 30


class Outcome(NamedTuple):
    kind: str
    detail: str = ""
    cpu_s: float = 0.0


class SoundRun:
    """The unaltered firmware in one scenario: its records, and the lines that it ran."""

    def __init__(self, name: str, scenario: Scenario, folder: Path) -> None:
        self.name, self.world = name, World(scenario, scenario.site(folder / name))
        with altered_firmware({}), _lines_run() as self.lines:
            self.rounds = list(network.run(self.world))
        self.verdict = verify(network.write_recording(self.world, self.rounds, folder / name / "run.db"))
        self.results: list[Results] = [results_of(one, self.world.site.link_width) for one in self.rounds]


def verdict_with(sources: Mapping[str, str], world: World, path: Path) -> Verdict:
    """Of a whole run with these files of the firmware replaced."""
    with altered_firmware(sources):
        rounds = list(network.run(world))
    return verify(network.write_recording(world, rounds, path))


def try_mutant(mutant: Mutant, sound_runs: list[SoundRun], path: Path) -> Outcome:
    began_s, outcome = time.process_time(), Outcome(NEVER_RAN)
    line = str(firmware_sources()[mutant.file]), mutant.line
    for sound in (sound for sound in sound_runs if line in sound.lines):
        outcome = _try_in(mutant, sound, path)
        if outcome.kind != UNCHANGED:
            break
    return outcome._replace(cpu_s=time.process_time() - began_s)


def limit_memory() -> None:
    """A mutant that asks for gigabytes is to crash, and not the computer."""
    if sys.platform == "linux":
        resource.setrlimit(
            resource.RLIMIT_DATA, (_MOST_MEMORY_BYTES, resource.getrlimit(resource.RLIMIT_DATA)[1])
        )


def _try_in(mutant: Mutant, sound: SoundRun, path: Path) -> Outcome:
    rounds: list[list[bytes]] = []
    change, last_round = "", len(sound.rounds)
    try:
        with altered_firmware({mutant.file: mutant.source()}), _time_limit(sound.world.scenario):
            for number, records in enumerate(network.run(sound.world)):
                rounds.append(records)
                if not change and (name := _changed(sound, number, records)):
                    change = f"{name} from round {number} of {sound.name!r}"
                    last_round = number + _ROUNDS_AFTER_A_CHANGE
                if number == last_round:
                    break
    except Exception as error:  # whatever a mutant raises would restart a board
        return Outcome(CRASHED, repr(error))
    if not change:
        return Outcome(UNCHANGED)
    verdict = verify(network.write_recording(sound.world, rounds, path))
    kind = {"agrees": MISSED, "disagrees": DISAGREES, "unchecked": UNCHECKED}[verdict.outcome]
    return Outcome(kind, f"changed {change}")


def _changed(sound: SoundRun, number: int, records: list[bytes]) -> str | None:
    if records == sound.rounds[number]:
        return None
    try:
        return changed_result(sound.results[number], results_of(records, sound.world.site.link_width))
    except ValueError:
        return "the layout of a record"


@contextmanager
def _time_limit(scenario: Scenario) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise TimeoutError("it hangs")

    handler = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, _LONGEST_WIRED_RUN_S if scenario.wired else _LONGEST_RUN_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)


@contextmanager
def _lines_run() -> Iterator[set[tuple[str, int]]]:
    files = {str(path) for path in firmware_sources().values()}
    lines, before = set(), sys.gettrace()

    def note(frame: FrameType, event: str, argument: object) -> Any:
        lines.add((frame.f_code.co_filename, frame.f_lineno))
        return note

    def enter(frame: FrameType, event: str, argument: object) -> Any:
        return note if frame.f_code.co_filename in files else None

    sys.settrace(enter)
    try:
        yield lines
    finally:
        sys.settrace(before)
