"""Rounds in which a file of the user's own failed on a mote."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from motefield.diagnosis.finding import Finding, ids_of, listed
from motefield.recording.records import Record
from motefield.site.model import Site


@dataclass
class _Failure:
    first_text: str
    first_round: int
    last_round: int
    rounds: int = 0
    addresses: set[int] = field(default_factory=set)


class OwnCodeFailures:
    """One for each file and line: the messages may hold numbers, and so differ without bound."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._failures: dict[str, _Failure] = {}

    def observe(self, number: int, records: Iterable[Record]) -> None:
        for record in records:
            for text in record.own_faults if record.address < len(self._site.motes) else ():
                failure = self._failures.setdefault(text.partition(": ")[0], _Failure(text, number, -1))
                failure.rounds += failure.last_round != number
                failure.last_round = number
                failure.addresses.add(record.address)

    def findings(self) -> Iterator[Finding]:
        for failure in self._failures.values():
            names = ids_of(self._site, sorted(failure.addresses))
            yield Finding(
                "own-code-failed",
                names,
                f"{failure.first_text}. That line failed on {listed(names)} in {failure.rounds} of rounds "
                f"{failure.first_round} to {failure.last_round}, and the file then gave no numbers.",
                "Correct the file, or the part that it reads. Send a corrected file with `motefield update`.",
                failure.first_round,
            )
