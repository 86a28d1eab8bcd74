"""Memory, air time, the serial line and the supply, each against its limit."""

import math
from collections.abc import Iterator

from motefield.errors import InputError
from motefield.planning.findings import Check, judge
from motefield.planning.supply import SUPPLY_CHECKS, Supply, supply_checks
from motefield.site.model import Site
from motefield.site.settings.heap import INTERNAL_HEAP_BYTES, SPARE_BYTES, heap_bytes, needs_psram
from motefield.site.settings.mote_settings import timing
from motefield.site.settings.timing import Timing, shortest_slot_ms
from motefield.site.settings.workload import workload

_CHIPS_WITHOUT_PSRAM = ("esp32c3",)
_SMALLER = "use fewer grid points, targets or max_neighbours"


def budget_checks(site: Site, supply: Supply) -> Iterator[Check]:
    yield _heap(site)
    try:
        planned = timing(site)
    except InputError as error:
        yield judge("air time", "the messages do not fit", str(error))
        for name in ("serial load", *SUPPLY_CHECKS):
            yield Check(name, "not checked", "it depends on the round", "Fix the air time first.")
        return
    yield _air_time(site, planned)
    yield _serial_load(site, planned)
    yield from supply_checks(site, supply)


def _heap(site: Site) -> Check:
    needed_kib = math.ceil((heap_bytes(site) + SPARE_BYTES) / 1024)
    chips = {site.board_of(address).chip for address in range(len(site.motes))}
    short = {chip for chip in chips if needs_psram(site, chip)}
    fatal = short.intersection(_CHIPS_WITHOUT_PSRAM)
    chip = min(fatal or chips, key=INTERNAL_HEAP_BYTES.__getitem__)
    has_kib = INTERNAL_HEAP_BYTES[chip] // 1024
    facts = f"about {needed_kib} KiB with room to work; an {chip} without PSRAM has about {has_kib} KiB"
    if fatal:
        return judge("heap", facts, f"This chip takes no PSRAM. Choose another board, or {_SMALLER}.")
    remedy = "Use modules with PSRAM, such as the WROVER. `doctor` shows what a board really has."
    return judge("heap", facts, remedy if short else None, "warning")


def _air_time(site: Site, planned: Timing) -> Check:
    needed_ms, slots = shortest_slot_ms(site, workload(site)), planned.passes * planned.slots
    facts = (
        f"a turn takes {needed_ms} ms of a slot of {planned.slot_ms} ms; {slots} slots and computing take "
        f"{(planned.epoch_ms + planned.compute_ms) / 1000:.1f} s of a round of {planned.round_ms / 1000:g} s"
    )
    remedy = None
    if needed_ms > planned.slot_ms:
        remedy = f"In [network], raise slot_ms to {needed_ms} or leave it out."
    elif planned.epoch_ms + planned.compute_ms > planned.round_ms:
        remedy = f"In [network], raise round_s or leave it out; or {_SMALLER}."
    return judge("air time", facts, remedy)


def _serial_load(site: Site, planned: Timing) -> Check:
    load = planned.gateway_round_ms / planned.round_ms
    facts = (
        f"{len(site.motes)} records of {planned.record_bytes} bytes through one gateway need rounds of "
        f"{planned.gateway_round_ms / 1000:g} s, which is {load:.0%} of this round; the limit is 100%"
    )
    remedy = "Put more motes on USB, or in [network] set gateway = true and leave round_s out."
    return judge("serial load", facts, remedy if load > 1 else None, "warning")
