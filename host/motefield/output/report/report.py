"""A run as one HTML file, answer first: findings, leaks, maps, and then how far to trust them."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from mote.wire.summaries import EVENT_LEAK
from motefield.errors import InputError
from motefield.estimators.leaks import charts as leak_charts
from motefield.estimators.leaks.recorded import read_leak_run
from motefield.estimators.leaks.wording import leak_lines
from motefield.output.report import charts, dynamic_charts, page
from motefield.output.report.completeness_chart import completeness_chart
from motefield.recording.lock import check_unlocked
from motefield.recording.store import Recording
from motefield.recording.summaries import EVENT_NAMES
from motefield.recording.timekeeping.times import Times
from motefield.results import accuracy, map_uncertainty, provenance, uncertainty
from motefield.results import wording as summary
from motefield.results.alerts import alert_summary
from motefield.results.completeness import (
    Completeness,
    completeness,
    completeness_line,
    completeness_table,
    episode_lines,
)
from motefield.results.gathering import Results, gather_results
from motefield.results.hot_spots import hot_spots, why_no_hot_spots
from motefield.site.model import Mote
from motefield.verification.verdict import Verdict
from motefield.verification.verify import verify_recording

MAX_LOG_LINES = 2000


def report(run: str | Path, html: str | Path, *, overwrite: bool = False) -> Verdict:
    """Verify `run` and write its report. An earlier report is replaced; another file needs `overwrite`."""
    run, html = Path(run), Path(html)
    _check_target(run, html, overwrite)
    with Recording.open(run) as recording:
        verdict = verify_recording(recording)
        results = gather_results(recording)
        body = list(_body(recording, results, verdict))
    check_unlocked(html)
    try:
        html.parent.mkdir(parents=True, exist_ok=True)
        html.write_text(page.document(results.site.name, body), encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"Cannot write {html}: {error.strerror}. Choose another place.") from None
    return verdict


def _check_target(run: Path, html: Path, overwrite: bool) -> None:
    if html.is_dir():
        raise InputError(f"{html} is a folder. Name a file, such as {html / 'report.html'}.")
    if not html.is_file():
        return
    if run.exists() and html.samefile(run):
        raise InputError(f"{html} is the recording itself. Give the report another name.")
    check_unlocked(html)
    with html.open("rb") as file:
        start = file.read(len(page.SIGNATURE))
    if not overwrite and start not in (b"", page.SIGNATURE.encode()):
        raise InputError(
            f"{html} exists and is no report. Choose another name, or pass --force to replace it."
        )


def _body(recording: Recording, results: Results, verdict: Verdict) -> Iterator[str]:
    """Agreement with the reference moves up the page as it gets worse."""
    agreement, data = _agreement(verdict, results), completeness(recording)
    yield page.note(provenance.source_line(recording))
    if verdict.outcome == "disagrees":
        yield agreement
    yield _alerts(recording)
    yield page.findings_box(summary.findings_title(results), results.findings)
    if verdict.outcome == "unchecked":
        yield agreement
    if results.history:
        yield from _leaks(recording, results, data)
        yield from _methane(results)
        yield from _map(results)
    if data:
        yield from _completeness(recording, data)
    yield page.heading("About this run")
    if verdict.outcome == "agrees":
        yield agreement
    yield page.facts([*_rounds(recording, results), *provenance.equipment(recording)])
    yield _mote_table(results, recording.times)
    health = summary.health(recording, results, results.final.round, results.findings)
    yield page.folded_table(f"Health at the end: {health.title}", health.table[0], health.table[1:])
    yield from _logs(recording)
    if pieces := [piece for piece in _accuracy(results) if piece]:
        yield page.heading("Accuracy")
        yield from pieces


def _alerts(recording: Recording) -> str:
    alerts = alert_summary(recording)
    history = page.folded_text(alerts.history_title, alerts.history) if alerts.history else ""
    return page.alerts_box(alerts.title, alerts.active, history + page.note(alerts.caution))


def _agreement(verdict: Verdict, results: Results) -> str:
    details = list(map(page.paragraph, verdict.lines()[1:]))
    if verdict.worst_share_by_round:
        caption = (
            "The motes' results beside a replay of the same inputs in double precision. "
            "Below the limit, rounding explains the difference."
        )
        draw = partial(charts.agreement_chart, verdict.worst_share_by_round)
        details.append(page.chart("Agreement with the reference", caption, draw))
    return page.verdict_box(verdict.outcome, summary.agreement_line(verdict, results.findings), details)


def _rounds(recording: Recording, results: Results) -> Iterator[tuple[str, str]]:
    if results.history:
        span = f"{results.history[0].round} to {results.final.round}, of {recording.round_s:g} s each"
        yield "Rounds", f"{span}. {len(results.last_heard)} of {len(results.site.motes)} motes reported."
        first, last = (recording.times.text(one.round) for one in (results.history[0], results.final))
        yield "Times", f"First round: {first}. Last round: {last}."


def _leaks(recording: Recording, results: Results, kept: Completeness | None) -> Iterator[str]:
    if not recording.site.leaks:
        return
    data, found = read_leak_run(recording)
    yield page.heading("Leaks")
    yield from map(page.paragraph, leak_lines(data, found, recording.truth))
    if kept and any(mote.full_s < mote.read_s for mote in kept.motes):
        told = any(
            episode.name == EVENT_NAMES[EVENT_LEAK] for mote in kept.motes for episode in mote.episodes
        )
        yield page.paragraph(
            "That is from the full records alone. "
            + ("The summaries tell of a leak: see the events under Completeness. " if told else "")
            + "`motefield leaks RUN` also searches the times that have only summaries."
        )
    caption = "Where leaks were looked for."
    if any(leak.is_placed for leak in found):
        caption = "With a probability of 90 %, a leak lies in its region, and its rate within the brackets."
    yield page.chart("Where leaks may be", caption, partial(leak_charts.leak_map, results, found))
    caption = "Methane and wind. The shaded times are the events. The sensors that saw the most are named."
    yield page.chart("Methane and wind", caption, partial(leak_charts.time_chart, data, found))


def _methane(results: Results) -> Iterator[str]:
    site, field_ppm = results.site, results.final.field_ppm
    if not site.field:
        return
    yield page.heading("Hot spots")
    if blank := summary.why_blank(results):
        yield page.paragraph(blank)
        return
    assert field_ppm is not None
    bars = map_uncertainty.map_errors(results, results.final)
    spots = hot_spots(results.gas, field_ppm, bars)
    lines = [summary.hot_spot_line(site, spot) for spot in spots]
    yield page.numbered(lines) if lines else page.paragraph(why_no_hot_spots(results.gas))
    caption = "The methane map: the median of the motes' last ones. Away from the motes it is a smooth guess."
    yield page.chart("Methane", caption, partial(charts.field_chart, results, field_ppm, bars, spots))
    if bars:
        caption = (
            "How far the truth may lie from the map, though never below 0 ppm. Where it is hatched, "
            "the map owes more to the prior than to the readings: put a sensor there. A leak that "
            "reaches no sensor is in neither the map nor its error bars."
        )
        yield page.chart(
            "Methane: error bars", caption, partial(charts.field_uncertainty_chart, results, bars)
        )


def _map(results: Results) -> Iterator[str]:
    tracked = np.isfinite(results.tracks).any()
    if tracked or np.isfinite(results.final.positions_m).any():
        caption = "Where each mote last placed itself."
        if results.final.ambiguous.any():
            caption += " An ambiguous mote may be far from its mark."
        if results.site.estimator.method == "paper":
            caption += ' Positions have no error bars under method = "paper".'
        elif (factor := uncertainty.ellipse_magnification(results.final)) > 1:
            caption += f" The ellipses are enlarged {factor} times; the table of motes has their sizes."
        if results.site.estimator.dimensions == 3:
            caption += " Seen from above; the table of motes has the heights."
        if tracked:
            caption += " A track is the median over the motes, round by round."
        yield page.heading("Positions and tracks" if tracked else "Positions")
        yield page.chart("Map", caption, partial(charts.map_chart, results))
    if np.isfinite(results.states).any():
        caption = "Each state and its standard deviation, as the median over the motes."
        yield page.heading("Linear model")
        yield page.chart("Linear model", caption, partial(dynamic_charts.state_chart, results))


def _completeness(recording: Recording, data: Completeness) -> Iterator[str]:
    yield page.heading("Completeness")
    yield page.paragraph(completeness_line(data))
    caption = "Summaries hold each minute's mean and peak, and outlive a mote's full records."
    if not all(mote.has_sensor for mote in data.motes):
        caption += " For a mote without a gas sensor, any data counts as a reading."
    draw = partial(completeness_chart, data, recording.times, recording.round_s)
    yield page.chart("Completeness", caption, draw)
    header, *rows = completeness_table(data)
    yield page.folded_table("Completeness of each mote's data", header, rows)
    yield from _log("Events in the summaries", list(episode_lines(recording, data)))


def _accuracy(results: Results) -> Iterator[str]:
    yield from map(page.paragraph, accuracy.accuracy_lines(results))
    caption = "Positions are those of the motes that localize; a field error covers every mote's own map."
    if accuracy.true_positions_m(results) is None:
        caption += (
            " The true positions are unknown: this shows how the estimates settled, not their accuracy."
        )
    yield page.chart("Error against round", caption, partial(charts.error_chart, results))
    if np.isfinite(results.tracks).any():
        caption = "The tracks' error: of the median over the motes, and over all targets."
        if accuracy.true_tracks(results) is None:
            caption += (
                " The true tracks are unknown: this is the motes' own uncertainty, not a measured error."
            )
        yield page.chart(
            "Track error against round", caption, partial(dynamic_charts.track_error_chart, results)
        )


def _mote_table(results: Results, times: Times) -> str:
    truth_m, positions_m = accuracy.true_positions_m(results), results.last_places_m
    columns_m = {f"{axis} (m)": values for axis, values in zip("xyz", positions_m.T, strict=False)}
    if np.isfinite(reach_m := uncertainty.longest_reach_m(results.final)).any():
        columns_m["95 % within (m)"] = np.where(results.final.ambiguous, np.nan, reach_m)
    if truth_m is not None:
        columns_m["error (m)"] = np.linalg.norm(positions_m - truth_m, axis=1)
    links = Counter(address for link in results.links for address in link)
    rows = [
        [
            mote.id + _remark(mote, results.final.ambiguous[address]),
            *(
                "" if np.isnan(values[address]) else f"{values[address]:z.2f}"
                for values in columns_m.values()
            ),
            str(links[address]),
            str(results.last_heard.get(address, "never heard")),
            times.text(results.last_heard[address], address) if address in results.last_heard else "",
        ]
        for address, mote in enumerate(results.site.motes)
    ]
    return page.folded_table("Motes", ["id", *columns_m, "links", "last round", "last heard"], rows)


def _remark(mote: Mote, ambiguous: bool) -> str:
    if mote.anchor:
        return " (anchor, ambiguous)" if ambiguous else " (anchor)"
    return " (tag)" if mote.role == "tag" else " (ambiguous)" if ambiguous else ""


def _logs(recording: Recording) -> Iterator[str]:
    ids = dict(enumerate(mote.id for mote in recording.site.motes))
    logs = {
        "Notices from the motes": [
            f"{ids.get(notice.address, '?')}, round {notice.round}: {notice.text} "
            f"({recording.times.notice_text(notice)})"
            for notice in recording.notices()
        ],
        "Console text": [f"{port}: {text}" for port, text in recording.console()],
    }
    for title, lines in logs.items():
        yield from _log(title, lines)


def _log(title: str, lines: list[str]) -> Iterator[str]:
    if lines:
        cut = f" (the last {MAX_LOG_LINES} of {len(lines)} lines)" if len(lines) > MAX_LOG_LINES else ""
        yield page.folded_text(title + cut, lines[-MAX_LOG_LINES:])
