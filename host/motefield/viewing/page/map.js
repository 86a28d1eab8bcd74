// The site from above, and its legend.

import { find, html, svg, ticks } from "./dom.js";
import { drawField, hatch } from "./field.js";
import { STAR, drawLeaks, leakPoints } from "./leaks.js";

const BOX = { left: 74, right: 666, top: 10, bottom: 598 };
const MOST_NAMES = 60;
const SHAPES = {
  mote: "M-4.5,0a4.5,4.5 0 1,0 9,0a4.5,4.5 0 1,0 -9,0",
  anchor: "M0,-8L7.5,5.5H-7.5Z",
  ambiguous: "M0,-7L7,0L0,7L-7,0Z",
  target: "M-5,-5H5V5H-5Z",
};

// Pixels from metres, at one scale along both axes.
function viewOf(scene) {
  const points = [
    ...scene.motes.map((mote) => mote.place_m).filter(Boolean),
    ...scene.tracks.flatMap((track) => track.trail_m),
    ...leakPoints(scene.leaks),
    ...(scene.field ? [0, -1].map((end) => [scene.field.x_m.at(end), scene.field.y_m.at(end)]) : []),
  ];
  const [east, north] = [0, 1].map((axis) => {
    const values = points.length ? points.map((point) => point[axis]) : [0];
    const low = Math.min(...values), high = Math.max(...values);
    return { middle: (low + high) / 2, length: 1.14 * Math.max(high - low, 1) };
  });
  const width = BOX.right - BOX.left, height = BOX.bottom - BOX.top;
  const scale = Math.min(width / east.length, height / north.length);
  const span = (axis, pixels) => [-1, 1].map((side) => axis.middle + (side * pixels) / scale / 2);
  const x = (x_m) => BOX.left + width / 2 + (x_m - east.middle) * scale;
  const y = (y_m) => BOX.top + height / 2 - (y_m - north.middle) * scale;
  return { ...BOX, scale, x, y, at: ([x_m, y_m]) => `${x(x_m)},${y(y_m)}`, x_m: span(east, width), y_m: span(north, height) };
}

function axes(view) {
  const { left, right, top, bottom } = view;
  return [
    svg("path", { class: "frame", d: `M${left},${top}H${right}V${bottom}H${left}Z` }),
    ...ticks(...view.x_m, 7).flatMap((x_m) => [
      svg("path", { class: "tick", d: `M${view.x(x_m)},${bottom}v5` }),
      svg("text", { class: "middle", x: view.x(x_m), y: bottom + 14 }, x_m),
    ]),
    ...ticks(...view.y_m, 7).flatMap((y_m) => [
      svg("path", { class: "tick", d: `M${left},${view.y(y_m)}h-5` }),
      svg("text", { class: "end", x: left - 7, y: view.y(y_m) }, y_m),
    ]),
    svg("text", { class: "middle", x: (left + right) / 2, y: bottom + 32 }, "x (m)"),
    svg("text", { class: "middle", transform: `translate(8,${(top + bottom) / 2}) rotate(-90)` }, "y (m)"),
  ];
}

const symbol = (kind, ...children) => svg("path", { class: kind, d: SHAPES[kind] }, ...children);
const ring = () => svg("circle", { class: "hot-spot", r: 8 });
const badge = (rank) => [ring(), svg("text", { class: "name rank", x: 9, y: 19 }, rank)];
const placed = (view, place_m, ...children) => svg("g", { transform: `translate(${view.at(place_m)})` }, ...children);

function marker(view, kind, id, place_m, named) {
  const tip = svg("title", {}, `${id}: x = ${place_m[0].toFixed(2)} m, y = ${place_m[1].toFixed(2)} m`);
  const name = named ? [svg("text", { class: "name", x: 7, y: -7 }, id.slice(0, 16))] : [];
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

export function drawMap(scene, layers, colours) {
  const view = viewOf(scene), map = find("#map");
  const motes = scene.motes.filter((mote) => mote.place_m);
  const links = scene.links.map((ends) => ends.map((address) => scene.motes[address].place_m));
  const named = (mote) => layers.names && (motes.length <= MOST_NAMES || mote.kind !== "mote");
  map.replaceChildren(
    ...drawField(scene.field, layers.field, view, colours),
    ...axes(view),
    ...links
      .filter((ends) => layers.links && ends.every(Boolean))
      .map((ends) => svg("polyline", { class: "link", points: ends.map(view.at).join(" ") })),
    ...motes.filter((mote) => mote.ellipse).map((mote) => ellipse(view, mote, scene.magnification)),
    ...scene.tracks.map((track) => svg("polyline", { class: "trail", points: track.trail_m.map(view.at).join(" ") })),
    ...drawLeaks(scene.leaks, view),
    ...motes.map((mote) => marker(view, mote.kind, mote.id, mote.place_m, named(mote))),
    ...scene.tracks.map((track) => marker(view, "target", track.id, track.trail_m.at(-1), layers.names)),
    ...(scene.field?.hot_spots ?? []).map((spot, index) => placed(view, spot.place_m, ...badge(index + 1))),
  );
  drawLegend(map, scene.magnification);
}
