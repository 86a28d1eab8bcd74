// The methane map, or its uncertainty, with a colour bar.

import { svg, ticks } from "./dom.js";

export const COLOUR_BAR_HEIGHT = 50;
const PIXELS = 256;
const TITLES = { ppm: "methane (ppm)", reach_ppm: "95 % error bar (± ppm)" };

function picture(width, height, colours, shareAt) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      const share = shareAt((column + 0.5) / width, 1 - (row + 0.5) / height);
      image.data.set(colours[Math.round(share * (colours.length - 1))], 4 * (row * width + column));
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

// Bilinear, as on the motes. Error bars get tiles: the error between two points is not the mean of theirs.
function sampler(field, layer) {
  const columns = field.x_m.length, rows = field.y_m.length, values = field[layer];
  return (east, north) => {
    const x = east * (columns - 1), y = north * (rows - 1);
    if (layer === "reach_ppm") return values[Math.round(y) * columns + Math.round(x)];
    const i = Math.floor(x), j = Math.floor(y);
    const along = (row) => values[row * columns + i] * (i + 1 - x) + values[row * columns + i + 1] * (x - i);
    return along(j) * (j + 1 - y) + along(j + 1) * (y - j);
  };
}

export function hatch(left, top, width, height) {
  const strokes = [0.25, 0.5, 0.75, 1].map(
    (k) => `M${left},${top + k * height}L${left + k * width},${top}`
      + `M${left + k * width},${top + height}L${left + width},${top + k * height}`,
  );
  return svg("path", { class: "guess", d: strokes.join("") });
}

function guesses(field, layer, view) {
  const edges = (lines, k) => [k - 1, k + 1].map((beside) => (lines[k] + (lines[beside] ?? lines[k])) / 2);
  return (field.guessed ?? []).flatMap((guessed, point) => {
    if (!guessed) return [];
    const [left, right] = edges(field.x_m, point % field.x_m.length).map(view.x);
    const [bottom, top] = edges(field.y_m, Math.floor(point / field.x_m.length)).map(view.y);
    const [width, height] = [right - left, bottom - top];
    // Faded, or a place with no sensor near would look like clean air.
    const fade = layer === "ppm" ? [svg("rect", { class: "faded", x: left, y: top, width, height })] : [];
    return [...fade, hatch(left, top, width, height)];
  });
}

function colourBar(view, title, highest, colours) {
  const width = Math.min(view.right - view.left - 24, 420), x = (view.left + view.right - width) / 2, y = view.bottom + 44;
  const href = picture(PIXELS, 1, colours, (east) => east);
  return [
    svg("image", { class: "colour-bar", x, y, width, height: 10, href, preserveAspectRatio: "none" }),
    ...ticks(0, highest, 5).map((ppm) => svg("text", { class: "middle", x: x + (width * ppm) / highest, y: y + 20 }, ppm)),
    svg("text", { class: "middle", x: x + width / 2, y: y + 36 }, title),
  ];
}

export function drawField(field, layer, view, colours) {
  if (!field?.[layer]) return [];
  const highest = Math.max(1, ...field[layer]), sample = sampler(field, layer);
  const x = view.x(field.x_m[0]), y = view.y(field.y_m.at(-1));
  const width = view.x(field.x_m.at(-1)) - x, height = view.y(field.y_m[0]) - y;
  const href = picture(PIXELS, PIXELS, colours[layer], (east, north) => sample(east, north) / highest);
  return [
    svg("image", { class: "field", x, y, width, height, href, preserveAspectRatio: "none" }),
    ...guesses(field, layer, view),
    ...colourBar(view, TITLES[layer], highest, colours[layer]),
  ];
}
