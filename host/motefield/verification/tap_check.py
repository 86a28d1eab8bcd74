"""Holds each part to its tap: every sampled value must come with bytes that give it."""

from collections import Counter
from collections.abc import Iterable

from mote.wire import telemetry
from motefield.recording import raw_inputs
from motefield.recording.records import Record
from motefield.verification.continuity import MoteRound, RoundRecords
from motefield.verification.gas_status_check import GasStatusCheck
from motefield.verification.tally import Tally
from motefield.verification.tapped_parts import PARTS, Part

_MOST_FRUITLESS_SAMPLES = 2  # in a row; a tap may miss a whole message by chance
_FEWEST_WINDLESS_ROUNDS = 12


class TapCheck:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._statuses = GasStatusCheck(tally)
        self._latest: dict[int, Record] = {}
        self._tapping_boots: dict[int, int] = {}  # by address; older firmware has no taps
        self._fruitless: Counter[tuple[int, str]] = Counter()
        self._anemometer_rounds = 0
        self._used: set[str] = set()
        self._checked: set[str] = set()
        self._unchecked: dict[str, set[int]] = {}

    def check(self, this_round: RoundRecords) -> None:
        for entry in this_round.entries:
            record, before = entry.record, self._latest.get(entry.address)
            self._latest[entry.address] = record
            if raw_inputs.announces_taps(record):
                self._tapping_boots[entry.address] = record.boot
            has_taps = self._tapping_boots.get(entry.address) == record.boot
            # A tap opens when the round before ends, so a boot or a leap of the clock skips a sample.
            is_open = before is not None and (before.boot, before.round + 1) == (record.boot, record.round)
            place = record.round % entry.settings["sample_rounds"] if entry.abilities.samples_inputs else 0
            for part in PARTS:
                if part.name not in self._used and part.gave_a_value(entry):
                    self._used.add(part.name)
                if has_taps and is_open and place == _place_of(part):
                    self._check(part, entry)
            self._statuses.check(entry, has_taps)
            self._anemometer_rounds += has_taps and "wind" in entry.settings["serial"]

    def close(self) -> None:
        self._statuses.close()
        if self._anemometer_rounds >= _FEWEST_WINDLESS_ROUNDS and "anemometer" not in self._used:
            self._tally.doubt("The anemometer never gave a wind. Run `doctor`.")
        for (address, name), samples in self._fruitless.items():
            if samples >= _MOST_FRUITLESS_SAMPLES and name not in self._checked:
                self._unchecked.setdefault(name, set()).add(address)
        for name, addresses in self._unchecked.items():
            self._tally.doubt(
                f"{self._tally.named(addresses)} recorded no whole message of the {name}, so its values are "
                "unchecked. Run `motefield update`, then `doctor`."
            )
        if given := self._used - self._checked - set(self._unchecked):
            self._tally.note(
                f"The drivers' values were taken as given: no sample has bytes of the {_list(given)}."
            )

    def _check(self, part: Part, entry: MoteRound) -> None:
        sent, key = entry.record.sections.get(part.tag), (entry.address, part.name)
        if sent is not None and sent != telemetry.NO_ROOM and part.check(entry, sent, self._tally):
            self._checked.add(part.name)
            del self._fruitless[key]
        elif part.gave_a_value(entry):
            self._fruitless[key] += 1
            if sent is None or self._fruitless[key] > _MOST_FRUITLESS_SAMPLES:
                self._unchecked.setdefault(part.name, set()).add(entry.address)


def _place_of(part: Part) -> int:
    return telemetry.LINES_ROUND if part.tag < telemetry.TAP_UWB else telemetry.FIRST_STAMPED_ROUND


def _list(names: Iterable[str]) -> str:
    return ", nor of the ".join(sorted(names))
