"""Compares a sample of the instruments' own lines with the measurements that the estimators were given."""

import numpy as np

from mote.wire.lines import MODULE_RANGE, PATH, VECTOR
from motefield.estimators.table import running
from motefield.recording import raw_inputs
from motefield.recording.raw_inputs import Line
from motefield.verification.continuity import MoteRound, RoundRecords
from motefield.verification.tally import ROUNDOFF, Tally

# A mote ignores a line beyond these limits.
FARTHEST_M, _LARGEST_PATH_PPM_M = 100_000, 1e8
ROUNDINGS = 8


class LineCheck:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally

    def check(self, this_round: RoundRecords) -> None:
        for entry in this_round.entries:
            if (lines := raw_inputs.lines(entry.record)) is not None:
                self._check_links(entry, lines)
                for estimator in running(entry.settings):
                    estimator.checks.lines(entry, lines, self._tally)
                if (entry.settings["field"] or entry.settings.get("leaks") or {}).get("beam_m"):
                    self._check_beam_reading(entry, lines)

    def _check_links(self, entry: MoteRound, lines: list[Line]) -> None:
        settings, measured = entry.settings, _measurements_m(entry, lines)
        links = {link.address: link for link in entry.links}
        for far in links if len(links) == settings["max_neighbours"] else links | measured:
            name, got = f"to mote {self._tally.id_of(far)}", far in links and links[far].measured
            if far in measured or not settings["uwb"]:
                self._tally.require("link", entry.address, f"is there one {name}", got, far in measured)
            if got and far in measured and not settings["uwb"]:
                expected_mm = np.round(1000 * np.array(measured[far]))
                tolerance_mm = 1 + ROUNDINGS * ROUNDOFF * np.abs(expected_mm)
                got_mm = links[far].measured_mm
                self._tally.compare(
                    "link",
                    "mm",
                    [entry.address],
                    got_mm,
                    expected_mm,
                    tolerance_mm,
                    name.format,
                )

    def _check_beam_reading(self, entry: MoteRound, lines: list[Line]) -> None:
        said = [line.numbers[0] for line in lines if line.kind == PATH and len(line.numbers) == 1]
        said, got = [ppm_m for ppm_m in said if abs(ppm_m) < _LARGEST_PATH_PPM_M], entry.record.path_ppm_m
        self._tally.require("beam reading", entry.address, "is there one", got is not None, bool(said))
        if got is not None and said:
            self._tally.compare(
                "beam reading", "ppm·m", [entry.address], got, said[-1], 0.0, lambda _: "ppm·m"
            )


def _measurements_m(entry: MoteRound, lines: list[Line]) -> dict[int, tuple[float, ...]]:
    """The round's last range or vector to each other mote."""
    localizer, measured = entry.settings["localizer"], {}
    for kind, numbers, _ in lines:
        if localizer["measurement"] == "range":
            values = numbers[1:]
            fits = kind == MODULE_RANGE and len(values) == 1 and 0 < values[0] < FARTHEST_M
        else:
            values = numbers[1 : 1 + localizer["dimensions"]]
            fits = (
                kind == VECTOR
                and len(values) == localizer["dimensions"]
                and max(map(abs, values)) < FARTHEST_M
            )
        if fits and int(numbers[0]) != entry.address and 0 <= int(numbers[0]) < entry.settings["motes"]:
            measured[int(numbers[0])] = values
    return measured
