"""The metered current of 25 sleeping motes, and their rounds in step, through a day from -10 to 40 °C.

It exits with 0 only if both targets are met.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import motefield
from mote.wire import telemetry
from motefield.collecting.collect import collect
from motefield.recording.records import Record
from motefield.site.model import Site
from motefield.site.settings.power import Draw, Duty, draw_at, mean_draw
from motefield.virtual.runtime.board import MeterReading
from tests.measurements.trials.faults.witness import WitnessedNetwork
from tests.measurements.trials.running import exit_with

_FOLDER = Path("out/sleep")
_ROUND_S = 60
_TEMPERATURE_DEGC = (-10, 40)
_SETTLED_ROUND = 60
_MOST_MA, _LEAST_IN_STEP = 10, 0.98


def metered_draw(site: Site, address: int, before: MeterReading, after: MeterReading) -> Draw:
    elapsed_us, *times_us = np.subtract(after, before)
    return draw_at(site, address, Duty(*np.divide(times_us, elapsed_us)))


def share_in_step(records: Sequence[Record], motes: int) -> float:
    """Of all rounds but the first and last: a mote heard a beacon, and a neighbour heard its own."""
    hearing, heard = set(), set()
    for record in records:
        for link in record.links(1):
            if link.has(telemetry.LINK_BEACON_CAME):
                hearing.add((record.address, record.round))
                heard.add((link.address, record.round))
    rounds = range(min(one.round for one in records) + 1, max(one.round for one in records))
    return sum(number in rounds for _, number in hearing & heard) / (motes * len(rounds))


def landfill(folder: Path) -> Site:
    site = motefield.load_site(folder if folder.exists() else motefield.init(folder, "landfill"))
    network = site.network.model_copy(update={"round_s": _ROUND_S})
    simulation = site.simulation.model_copy(update={"temperature_degc": _TEMPERATURE_DEGC})
    return site.model_copy(update={"network": network, "simulation": simulation})


def run_with_host(run: WitnessedNetwork, site: Site, until: float) -> None:
    run.at(until, run.ended.set)
    with run:
        path, ports = _FOLDER / "run.db", run.ports[:1]
        collect(site, path, ports, overwrite=True, real_time=False, on_open=run.power_on, stop=run.ended)
    if run.failure:
        raise run.failure


def main(hours: float, seed: int, loss: float, host: bool) -> int:
    site, end = landfill(_FOLDER), _SETTLED_ROUND + hours * 3600 / _ROUND_S
    run, addresses = WitnessedNetwork(site, seed=seed, loss=loss), range(len(site.motes))
    for time in (_SETTLED_ROUND, end):
        run.at(time, run.read_meters)
    if host:
        run_with_host(run, site, end + 1.1)
    else:
        run.run(end + 1.1)
    draws = [metered_draw(site, address, *run.boards[address].meter_readings) for address in addresses[host:]]
    records = [record for address in addresses for record in run.rounds(address, _SETTLED_ROUND, end)]
    in_step, currents_ma = share_in_step(records, len(addresses)), [draw.chips_ma for draw in draws]
    ranging = np.mean([telemetry.UNRANGED not in record.sections for record in records])
    processor_ma, wifi_ma, uwb_ma, _ = np.mean(draws, axis=0)
    print(
        f"Current: {np.mean(currents_ma):.2f} mA on average (at most {_MOST_MA}), {max(currents_ma):.2f} "
        f"at the worst mote. Processor {processor_ma:.2f}, Wi-Fi {wifi_ma:.2f}, UWB {uwb_ma:.2f}. "
        f"`plan` says {mean_draw(site, 0).chips_ma:.2f} mA.\n"
        f"Rounds in step: {in_step:.2%} (at least {_LEAST_IN_STEP:.0%}). With ranging: {ranging:.1%}."
    )
    return int(bool(np.mean(currents_ma) > _MOST_MA or in_step < _LEAST_IN_STEP or run.stops))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--loss", type=float, default=0.0)
    parser.add_argument("--host", action="store_true", help="collect through one mote, which is not metered")
    exit_with(lambda: main(**vars(parser.parse_args())))
