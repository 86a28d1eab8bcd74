// Leaks: their list, the methane and wind against time, and what is drawn on the map.

import { find, fitPicture, html, show, svg } from "./dom.js";

const LEFT = 44;
export const STAR = "M0,-10L2.6,-3.4L9.5,-3.1L4.1,1.3L5.9,8.1L0,4.3L-5.9,8.1L-4.1,1.3L-9.5,-3.1L-2.6,-3.4Z";

// A path that breaks wherever a value is missing.
function trace(rounds, values, x, y) {
  const steps = values.map((value, k) => (value === null ? "" : `${values[k - 1] == null ? "M" : "L"}${x(rounds[k])},${y(value)}h0`));
  return svg("path", { class: "share", d: steps.join("") });
}

function panel(right, title, top, height, [low, high], labels) {
  const y = (value) => top + height - (height * (Math.min(Math.max(value, low), high) - low)) / (high - low);
  const frame = [
    svg("path", { class: "tick", d: `M${LEFT},${top}v${height}H${right}` }),
    svg("text", { x: LEFT, y: top - 5 }, title),
    ...labels.map(([value, text]) => svg("text", { class: "end", x: LEFT - 5, y: y(value) }, text)),
  ];
  return { y, frame };
}

export function showLeaks({ leaks, north_deg, rounds: [first, last] }, round) {
  find("#leaks").hidden = !leaks;
  find("#leak-chart").toggleAttribute("hidden", !leaks);
  if (!leaks) return;
  const right = fitPicture(find("#leak-chart"), () => 236) - 8;
  show(find("#leaks ul"), ...leaks.lines.map((line) => html("li", {}, line)));
  const x = (number) => LEFT + ((right - LEFT) * (Math.min(Math.max(number, first), last) - first)) / Math.max(last - first, 1);
  const mostPpm = Math.ceil(Math.max(3, ...leaks.ppm)), mostSpeed = Math.ceil(Math.max(1, ...leaks.speeds_m_per_s));
  const gas = panel(right, "Highest methane reading (ppm, log scale)", 18, 70, [0, Math.log(mostPpm)], [[0, 1], [Math.log(mostPpm), mostPpm]]);
  const speed = panel(right, "Wind (m/s)", 114, 32, [0, mostSpeed], [[0, 0], [mostSpeed, mostSpeed]]);
  const direction = panel(right, "Wind from", 172, 56, [0, 360], [..."NESWN"].map((name, k) => [90 * k, north_deg === null ? `${90 * k}°` : name]));
  const dots = leaks.from_deg.map((value, k) => (value === null ? "" : `M${x(leaks.rounds[k])},${direction.y(value)}h0`));
  find("#leak-chart").replaceChildren(
    ...leaks.spans.map(([start, end]) => svg("rect", { class: "event", x: x(start), y: 18, width: x(end) - x(start), height: 70 })),
    ...[gas, speed, direction].flatMap(({ frame }) => frame),
    trace(leaks.rounds, leaks.ppm, x, (ppm) => gas.y(Math.log(Math.max(ppm, 1)))),
    trace(leaks.rounds, leaks.speeds_m_per_s, x, speed.y),
    svg("path", { class: "share dots", d: dots.join("") }),
    svg("path", { class: "now", d: `M${x(round)},18V228` }),
  );
}

export const leakPoints = (leaks) => (leaks ? [...(leaks.area_m ?? []), ...[...leaks.sources, ...leaks.found].map((one) => one.place_m)] : []);

export function windArrow(wind, view) {
  const windy = wind && wind.from_deg !== null;
  const text = windy ? `wind ${wind.speed_m_per_s.toFixed(1)} m/s` : wind ? "calm air" : "no wind data";
  const arrow = windy ? [svg("path", { class: "wind", d: "M0,-9V9M-4,3L0,9L4,3", transform: `rotate(${wind.from_deg})` })] : [];
  return svg(
    "g",
    { transform: `translate(${view.left + 105},${view.bottom - 15})` },
    svg("rect", { class: "plate", x: -102, y: -12, width: 114, height: 24 }),
    ...arrow,
    svg("text", { class: "end", x: -14 }, text),
  );
}

export function drawLeaks(leaks, view) {
  if (!leaks) return [];
  const at = (place_m, ...children) => svg("g", { transform: `translate(${view.at(place_m)})` }, ...children);
  const [[west, south], [east, north]] = leaks.area_m ?? [[], []];
  const corners = [[west, south], [east, south], [east, north], [west, north]];
  return [
    ...(leaks.area_m ? [svg("polygon", { class: "area", points: corners.map(view.at).join(" ") })] : []),
    ...leaks.sources.map(({ id, place_m }) =>
      at(place_m, svg("path", { class: "equipment", d: "M-7,-7H7V7H-7Z" }), svg("text", { class: "name middle", y: 20 }, id.slice(0, 24)))),
    ...leaks.found.flatMap(({ place_m, outline_m, rate_kg_per_h }) => [
      svg("polygon", { class: "leak-region", points: outline_m.map(view.at).join(" ") }),
      at(place_m, svg("path", { class: "leak", d: STAR }), svg("text", { class: "name rank", x: 10, y: -8 }, `${+rate_kg_per_h.toPrecision(2)} kg/h`)),
    ]),
  ];
}
