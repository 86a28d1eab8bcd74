// The site from above, and its legend.

import { find, fitPicture, html, svg, ticks } from "./dom.js";
import { COLOUR_BAR_HEIGHT, drawField, hatch } from "./field.js";
import { STAR, drawLeaks, leakPoints, windArrow } from "./leaks.js";

const LEFT = 36, TOP = 2, BELOW = 40; // room for the axes' labels
const PADDING = 38; // inside the frame, for the scale bar and the arrows
const PIXELS_PER_NAME = 2500, MOST_NAMES = 60;
const SHAPES = {
  mote: "M-4.5,0a4.5,4.5 0 1,0 9,0a4.5,4.5 0 1,0 -9,0",
  anchor: "M0,-8L7.5,5.5H-7.5Z",
  ambiguous: "M0,-7L7,0L0,7L-7,0Z",
  target: "M-5,-5H5V5H-5Z",
};

// Pixels from metres, at one scale along both axes.
function viewOf(scene, map, below) {
  const points = [
    ...scene.motes.map((mote) => mote.place_m).filter(Boolean),
    ...scene.tracks.flatMap((track) => track.trail_m),
    ...leakPoints(scene.leaks),
    ...(scene.field ? [0, -1].map((end) => [scene.field.x_m.at(end), scene.field.y_m.at(end)]) : []),
  ];
  const [east, north] = [0, 1].map((axis) => {
    const values = points.length ? points.map((point) => point[axis]) : [0];
    const low = Math.min(...values), high = Math.max(...values);
    return { middle: (low + high) / 2, length: Math.max(high - low, 1) };
  });
  const heightAt = (whole) => {
    const needed = ((whole - LEFT - 2 * PADDING) * north.length) / east.length + 2 * PADDING;
    return Math.max(260, Math.min(needed, 1.3 * whole, 0.68 * innerHeight));
  };
  const whole = fitPicture(map, (whole) => TOP + heightAt(whole) + below);
  const width = whole - LEFT - 1, height = heightAt(whole);
  const box = { left: LEFT, right: LEFT + width, top: TOP, bottom: TOP + height, width, height };
  const scale = Math.min((width - 2 * PADDING) / east.length, (height - 2 * PADDING) / north.length);
  const span = (axis, pixels) => [-1, 1].map((side) => axis.middle + (side * pixels) / scale / 2);
  const x = (x_m) => box.left + width / 2 + (x_m - east.middle) * scale;
  const y = (y_m) => box.top + height / 2 - (y_m - north.middle) * scale;
  return { ...box, scale, x, y, at: ([x_m, y_m]) => `${x(x_m)},${y(y_m)}`, x_m: span(east, width), y_m: span(north, height) };
}

function axes(view) {
  const { left, right, top, bottom } = view, edge_m = 28 / view.scale; // a map grid's numbers are long
  const inner = ([low, high], pixels) => ticks(low + edge_m, high - edge_m, pixels / 75);
  return [
    svg("path", { class: "frame", d: `M${left},${top}H${right}V${bottom}H${left}Z` }),
    ...inner(view.x_m, view.width).flatMap((x_m) => [
      svg("path", { class: "tick", d: `M${view.x(x_m)},${bottom}v5` }),
      svg("text", { class: "middle", x: view.x(x_m), y: bottom + 14 }, x_m),
    ]),
    ...inner(view.y_m, view.height).flatMap((y_m) => [
      svg("path", { class: "tick", d: `M${left},${view.y(y_m)}h-5` }),
      svg("text", { class: "middle", transform: `translate(${left - 13},${view.y(y_m)}) rotate(-90)` }, y_m),
    ]),
    svg("text", { class: "middle", x: (left + right) / 2, y: bottom + 29 }, "x (m)"),
    svg("text", { class: "middle", transform: `translate(7,${(top + bottom) / 2}) rotate(-90)` }, "y (m)"),
  ];
}

function scaleBar({ right, bottom, width, scale }) {
  const power_m = 10 ** Math.floor(Math.log10(width / scale / 4));
  const length_m = +[5, 2, 1].map((step) => step * power_m).find((one) => one * scale <= width / 4 || one === power_m).toPrecision(1);
  const length = length_m * scale, x = right - 9 - length;
  return svg(
    "g",
    { id: "scale-bar" },
    svg("rect", { class: "plate", x: x - 6, y: bottom - 29, width: length + 12, height: 26 }),
    svg("rect", { class: "bar", x, y: bottom - 10, width: length, height: 3 }),
    svg("text", { class: "middle", x: x + length / 2, y: bottom - 20 }, `${length_m} m`),
  );
}

function northArrow({ left, top }, north_deg) {
  return svg(
    "g",
    { id: "north", transform: `translate(${left + 14},${top + 29})` },
    svg("rect", { class: "plate", x: -11, y: -26, width: 22, height: 38 }),
    svg("path", { class: "bar", d: "M0,-9L4.5,8L0,4L-4.5,8Z", transform: `rotate(${north_deg})` }),
    svg("text", { class: "middle", y: -18 }, "N"),
  );
}

// One element for good, as a new one would flicker while the browser decodes it.
const photograph = svg("image", { class: "aerial", preserveAspectRatio: "none" });
export const setAerial = (href) => photograph.setAttribute("href", href);

function aerialPicture({ x_m: [west, east], y_m: [south, north] }, view) {
  const box = { x: view.x(west), y: view.y(north), width: (east - west) * view.scale, height: (north - south) * view.scale };
  for (const [name, value] of Object.entries(box)) photograph.setAttribute(name, value);
  return photograph;
}

// What is drawn in here ends at the frame.
function framed({ left: x, top: y, width, height }, ...children) {
  return svg("svg", { x, y, width, height, viewBox: `${x} ${y} ${width} ${height}` }, ...children);
}

const symbol = (kind, ...children) => svg("path", { class: kind, d: SHAPES[kind] }, ...children);
const ring = () => svg("circle", { class: "hot-spot", r: 8 });
const badge = (rank) => [ring(), svg("text", { class: "name rank", x: 9, y: 19 }, rank)];
const placed = (view, place_m, ...children) => svg("g", { transform: `translate(${view.at(place_m)})` }, ...children);

function marker(view, kind, id, place_m, named) {
  const tip = svg("title", {}, `${id}: x = ${place_m[0].toFixed(2)} m, y = ${place_m[1].toFixed(2)} m`);
  const text = id.slice(0, 16), fits = view.x(place_m[0]) + 7 * (text.length + 1) < view.right;
  const name = named ? [svg("text", { class: "name", x: fits ? 7 : -7, y: -7, "text-anchor": fits ? "start" : "end" }, text)] : [];
  return placed(view, place_m, symbol(kind, tip), ...name);
}

function ellipse(view, { place_m, ellipse: { across_m, along_m, angle_deg } }, magnification) {
  const [rx, ry] = [across_m, along_m].map((half_m) => half_m * magnification * view.scale);
  return placed(view, place_m, svg("ellipse", { class: "ellipse", rx, ry, transform: `rotate(${-angle_deg})` }));
}

function drawLegend(map, magnification) {
  const entries = {
    mote: ["mote", symbol("mote")],
    anchor: ["anchor", symbol("anchor")],
    ambiguous: ["ambiguous place", symbol("ambiguous")],
    ellipse: [`95 % region${magnification > 1 ? `, enlarged ${magnification}×` : ""}`, svg("ellipse", { class: "ellipse", rx: 9, ry: 6 })],
    link: ["measured link", svg("path", { class: "link", d: "M-10,0H10" })],
    target: ["target and its trail", symbol("target")],
    "hot-spot": ["hot spot", ring()],
    leak: ["leak", svg("path", { class: "leak", d: STAR })],
    "leak-region": ["where it may be (90 %)", svg("ellipse", { class: "leak-region", rx: 9, ry: 6 })],
    equipment: ["equipment", svg("path", { class: "equipment", d: "M-7,-7H7V7H-7Z" })],
    area: ["searched area", svg("path", { class: "area", d: "M-9,-7H9V7H-9Z" })],
    guess: ["a guess: no sensor near", hatch(-9, -9, 18, 18)],
  };
  const shown = Object.entries(entries).filter(([kind]) => map.querySelector(`.${kind}`));
  find("#legend").replaceChildren(
    ...shown.map(([, [text, ...shapes]]) => html("span", {}, svg("svg", { viewBox: "-10 -10 20 20" }, ...shapes), text)),
  );
}

function checkNote({ round, checked_round }) {
  if (checked_round === null) return "The positions of this round are not checked yet, so they have no error bars.";
  return checked_round < round ? `The positions were last checked in round ${checked_round}.` : "";
}

export function drawMap(scene, { aerial, north_deg }, layers, colours) {
  const map = find("#map"), view = viewOf(scene, map, BELOW + (scene.field?.[layers.field] ? COLOUR_BAR_HEIGHT : 0));
  const motes = scene.motes.filter((mote) => mote.place_m), onAerial = Boolean(aerial && layers.aerial);
  const links = scene.links.map((ends) => ends.map((address) => scene.motes[address].place_m));
  const most = Math.min(MOST_NAMES, (view.width * view.height) / PIXELS_PER_NAME);
  const ofKinds = (kinds) => motes.filter((mote) => kinds.includes(mote.kind));
  const withNames = [motes, ofKinds(["anchor", "ambiguous"]), ofKinds(["ambiguous"])].find((some) => some.length <= most);
  const named = (mote) => layers.names && withNames?.includes(mote);
  map.classList.toggle("on-aerial", onAerial);
  map.replaceChildren(
    ...(onAerial ? [framed(view, aerialPicture(aerial, view))] : []),
    ...drawField(scene.field, layers.field, view, colours),
    ...axes(view),
    framed(
      view,
      ...links
        .filter((ends) => layers.links && ends.every(Boolean))
        .map((ends) => svg("polyline", { class: "link", points: ends.map(view.at).join(" ") })),
      ...motes.filter((mote) => mote.ellipse).map((mote) => ellipse(view, mote, scene.magnification)),
      ...scene.tracks.map((track) => svg("polyline", { class: "trail", points: track.trail_m.map(view.at).join(" ") })),
      ...drawLeaks(scene.leaks, view),
    ),
    scaleBar(view),
    ...(north_deg === null ? [] : [northArrow(view, north_deg)]),
    ...(scene.leaks ? [windArrow(scene.leaks.wind, view)] : []),
    ...motes.map((mote) => marker(view, mote.kind, mote.id, mote.place_m, named(mote))),
    ...scene.tracks.map((track) => marker(view, "target", track.id, track.trail_m.at(-1), layers.names)),
    ...(scene.field?.hot_spots ?? []).map((spot, index) => placed(view, spot.place_m, ...badge(index + 1))),
  );
  drawLegend(map, scene.magnification);
  find("#map-note").textContent = checkNote(scene);
}
