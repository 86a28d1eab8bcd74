// Everything beside the map.

import { fillTable, find, fitPicture, html, show, svg } from "./dom.js";

const PROGRESS = {
  recording: "Live: being recorded.",
  finished: "A finished run.",
  stalled: "No new records: collect was stopped, or the motes are silent.",
};

export function showOverview({ name, progress, source, equipment, alerts, findings, verdict, rounds, maps_methane, aerial }) {
  document.title = `${name} – Motefield`;
  show(find("#name"), name);
  show(find("#progress"), rounds ? PROGRESS[progress] : "No round has been recorded yet.");
  show(find("#source"), source);
  show(find("#about dl"), ...equipment.flatMap(([title, text]) => [html("dt", {}, title), html("dd", {}, text)]));
  find("#field-layers").hidden = find("#hot-spots").hidden = !maps_methane;
  find("#aerial-layer").hidden = !aerial;
  showAlerts(alerts);
  if (findings) showFindings(findings, rounds);
  if (verdict) showVerdict(verdict);
}

const withCode = (text) => text.split(/`([^`]+)`/).map((part, k) => (k % 2 ? html("code", {}, part) : part));

function showAlerts({ title, active, history_title, history, caution }) {
  const items = (lines) => lines.map((line) => html("li", {}, line));
  Object.assign(find("#alerts"), { hidden: false, className: active.length ? "some" : "" });
  find("#alerts details").hidden = !history.length;
  show(find("#alerts h2"), title);
  show(find("#alerts ol"), ...items(active));
  show(find("#alerts summary"), history_title);
  show(find("#alerts ul"), ...items(history));
  show(find("#alerts small"), caution);
}

function showFindings({ title, round, list }, rounds) {
  const age = round !== null && round < rounds?.[1] ? [html("small", {}, ` (up to round ${round})`)] : [];
  const item = ({ message, remedy }) => html("li", {}, html("p", {}, ...withCode(message)), html("p", {}, html("b", {}, "What to do: "), ...withCode(remedy)));
  find("#findings").className = list.length ? "some" : "";
  show(find("#findings h2"), title, ...age);
  show(find("#findings ol"), ...list.map(item));
}

function showVerdict({ outcome, leads, lines: [headline, ...details] }) {
  const box = find("#verdict"), after = find(!leads ? "#about h2" : outcome === "disagrees" ? "#problem" : "#findings");
  if (after.nextElementSibling !== box) after.after(box);
  box.className = outcome;
  show(find("#headline"), headline);
  show(find("#verdict-lines"), ...details.map((line) => html("li", {}, line)));
}

// On a log scale from 0.001 to 10.
export function drawAgreement({ verdict, rounds: [first, last] }, round) {
  const right = fitPicture(find("#agreement"), () => 84) - 8;
  const x = (number) => 8 + ((right - 8) * (number - first)) / Math.max(last - first, 1);
  const y = (share) => 62 - 14 * (Math.min(Math.max(Math.log10(share), -3), 1) + 3);
  const points = (verdict?.shares ?? []).map(([number, share]) => `${x(number)},${y(share)}`);
  find("#agreement").replaceChildren(
    svg("path", { class: "tick", d: `M8,62H${right}` }),
    svg("path", { class: "limit", d: `M8,${y(1)}H${right}` }),
    svg("text", { x: 8, y: y(1) - 5 }, "limit"),
    svg("polyline", { class: "share", points: points.join(" ") }),
    svg("path", { class: "now", d: `M${x(round)},4V62` }),
    svg("text", { x: 8, y: 78 }, "Difference ÷ tolerance, by round (log scale)"),
  );
}

function showTable(section, headings, rows) {
  find(section).hidden = !rows.length;
  fillTable(find(`${section} table`), headings, rows);
}

function clock(seconds) {
  const whole = Math.round(seconds), two = (value) => String(Math.floor(value % 60)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

export function showScene({ round, time, elapsed_s, field, why_blank, tracks, state, health_title, health: [headings, ...health] }, { rounds }) {
  find("#round").value = `Round ${round} of ${rounds[1]}, ${clock(Math.max(elapsed_s, 0))} into the run, ${time}`;
  const spots = field?.hot_spots ?? [];
  show(find("#hot-spots h2"), round < rounds[1] ? `Hot spots in round ${round}` : "Hot spots");
  show(find("#hot-spots ol"), ...spots.map((spot) => html("li", {}, spot.text)));
  show(find("#hot-spots p"), field ? `${field.why_no_hot_spots} ${field.note}` : why_blank ?? "");
  showTable(
    "#tracks",
    ["Target", "x (m)", "y (m)", "95 % within (m)", "Speed (m/s)"],
    tracks.map(({ id, trail_m, reach_m, speed_m_per_s }) => [id, ...[...trail_m.at(-1), reach_m, speed_m_per_s].map((value) => value.toFixed(2))]),
  );
  showTable(
    "#state",
    ["State", "Value", "Standard deviation"],
    state.map((values, index) => [index + 1, ...values.map((value) => value?.toPrecision(4) ?? "")]),
  );
  const amiss = (cells) => cells.at(-1) !== "ok";
  show(find("#health h2"), `Health: ${health_title}`);
  const troubleFirst = [...health].sort((one, other) => amiss(other) - amiss(one));
  fillTable(find("#health table"), headings, troubleFirst, (cells) => (amiss(cells) ? "amiss" : ""));
}
