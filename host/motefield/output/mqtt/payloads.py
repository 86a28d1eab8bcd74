"""What is published. Keys are named as the columns of `export`, and what is not known is null."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from mote.wire.telemetry import TelemetryError
from motefield.collecting.alert_levels import battery_level, methane_level
from motefield.collecting.alert_watch import BATTERY_PRESENT_ROUNDS, PRESENT_ROUNDS
from motefield.collecting.outlet import Offer
from motefield.estimators.leaks.recorded import read_leak_run
from motefield.output.mqtt.topics import Topics
from motefield.plain_json import plain_json
from motefield.recording.alert_log import UNITS, Alert
from motefield.recording.records import GAS_STATUS_NAMES, Record
from motefield.recording.store import Recording
from motefield.results.gathering import gather_results
from motefield.site.geography import to_lon_lat
from motefield.site.model import Site
from motefield.site.time_zone import utc_text

Payload = dict[str, Any]

_SUMMARY_ROUNDS = 1000  # so that its cost does not grow with the recording


def encode(payload: Payload) -> str:
    return json.dumps(plain_json(payload, 8), allow_nan=False)


def age_s(offer: Offer, number: int, round_s: float) -> float | None:
    """Of a round, if it is recent enough to speak for the present."""
    if offer.now_round is None or abs(offer.now_round - number) > PRESENT_ROUNDS:
        return None
    return max(offer.now_round - number, 0) * round_s


def time_ago(seconds: float) -> datetime:
    return datetime.now(UTC) - timedelta(seconds=seconds)


def reading(site: Site, record: Record, old_s: float, offer: Offer) -> Payload:
    payload: Payload = {
        "id": site.motes[record.address].id,
        "round": record.round,
        "time_utc": utc_text(time_ago(old_s)),
        "age_s": round(old_s, 1),
    } | dict.fromkeys(("ch4_ppm", "saturated", "path_ppm_m", "status", "battery_v"))
    with suppress(TelemetryError):
        if level := methane_level(site, record):
            payload |= {"ch4_ppm": level.value, "saturated": level.saturated, "status": "ok"}
        if gas := record.gas:
            payload["status"] = GAS_STATUS_NAMES.get(gas.status)
        payload["path_ppm_m"] = record.path_ppm_m
        for status in offer.newest:
            is_its_own = status.address == record.address and not status.is_round
            if is_its_own and record.round - status.round <= BATTERY_PRESENT_ROUNDS:
                payload["battery_v"] = (volts := battery_level(status)) and volts.value
    return payload


def alert_event(alert: Alert, moment: datetime | None, late: bool) -> Payload:
    return {
        "number": alert.id,
        "kind": alert.kind,
        "id": alert.mote or None,
        "state": alert.state,
        "round": alert.round,
        "time_utc": utc_text(moment),
        "late": late,
        "value": alert.value,
        "limit": alert.limit,
        "unit": UNITS[alert.kind],
        "saturated": alert.saturated,
        "message": alert.message,
    }


def active_alerts(offer: Offer, topics: Topics) -> dict[str, Payload]:
    by_topic: defaultdict[str, Payload] = defaultdict(dict)
    for (kind, mote), state in offer.states.items():
        by_topic[topics.of("active", mote)][kind] = state
    return by_topic


def summaries(recording: Recording, topics: Topics) -> Iterator[tuple[str, Payload]]:
    """Positions, findings and leaks, by topic. It can take seconds."""
    if (last_round := recording.last_round) is None:
        return
    site, window = recording.site, (last_round - _SUMMARY_ROUNDS, last_round)
    results = gather_results(recording, window)

    def as_of(number: int, address: int | None = None) -> Payload:
        return {"round": number, "time_utc": utc_text(recording.time_utc(number, address))}

    for address, heard_round in results.last_heard.items():
        mote, (x_m, y_m, *height_m) = site.motes[address], results.last_places_m[address].tolist()
        std_x_m, std_y_m = np.sqrt(results.final.covariances_m2[address].diagonal()[:2]).tolist()
        place = {"x_m": x_m, "y_m": y_m, "z_m": (*height_m, mote.z_m)[0], **_degrees(site, x_m, y_m)}
        doubt = {"std_x_m": std_x_m, "std_y_m": std_y_m, "ambiguous": bool(results.final.ambiguous[address])}
        yield topics.of("position", mote.id), {"id": mote.id, **as_of(heard_round, address), **place, **doubt}
    findings = [finding.as_json() for finding in results.findings]
    yield topics.of("findings"), as_of(last_round) | {"findings": findings}
    if site.leaks:
        leaks = [
            asdict(one) | {"time_utc": utc_text(one.time_utc)} | _degrees(site, one.x_m, one.y_m)
            for one in read_leak_run(recording, window)[1]
        ]
        yield topics.of("leaks"), as_of(last_round) | {"leaks": leaks}


def _degrees(site: Site, x_m: float, y_m: float) -> Payload:
    if not site.geography:
        return {}
    return dict(zip(("lon_deg", "lat_deg"), to_lon_lat(site.geography, x_m, y_m), strict=True))
