"""Motes whose Python heap took the memory that Wi-Fi needs."""

from collections.abc import Iterable, Iterator

from motefield.diagnosis.finding import Finding, ids_of, listed
from motefield.recording.records import Record
from motefield.site.model import Site


def short_memory(site: Site, records: Iterable[Record]) -> Iterator[Finding]:
    """`records` are notices and statuses."""
    short = [
        (record.address, record.round, heap.least_bytes)
        for record in records
        if record.address < len(site.motes) and (heap := record.system_heap) and heap.was_short
    ]
    if not short:
        return
    addresses, rounds, least_bytes = zip(*short, strict=True)
    names = ids_of(site, sorted(set(addresses)))
    yield Finding(
        "memory-short",
        names,
        f"By round {min(rounds)}, Wi-Fi had run short of memory on {listed(names)}: "
        f"{min(least_bytes)} bytes were left at the least. A mote may then hear nothing.",
        "A mote frees memory or restarts by itself. If it happens again, choose a smaller grid or a lower "
        "`max_neighbours` and run `motefield update`, or flash a board with PSRAM.",
        min(rounds),
    )
