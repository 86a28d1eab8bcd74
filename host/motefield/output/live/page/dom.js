// Builds elements. Text only ever becomes text nodes, so a name cannot turn into markup.

const SVG = "http://www.w3.org/2000/svg";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);
export const find = (selector) => document.querySelector(selector);

// Leaves equal content alone, so that a poll does not undo a selection of the text.
export function show(element, ...children) {
  const fresh = element.cloneNode();
  fresh.append(...children);
  if (!fresh.isEqualNode(element)) element.replaceChildren(...fresh.childNodes);
}

// On a phone each cell is labelled with its data-heading.
export function fillTable(table, headings, rows, classOf = () => "") {
  const line = (cells) =>
    html("tr", { class: classOf(cells) }, ...cells.map((cell, k) => html("td", { "data-heading": headings[k] }, cell)));
  show(table, html("tr", {}, ...headings.map((heading) => html("th", {}, heading))), ...rows.map(line));
}

// One unit is one pixel, so that labels keep their size on any screen. Returns the width.
export function fitPicture(picture, heightOf) {
  const width = Math.max(picture.getBoundingClientRect().width, 240);
  picture.setAttribute("viewBox", `0 0 ${width} ${heightOf(width)}`);
  return width;
}

// Round values from low to high, about `count` of them.
export function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const values = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) values.push(+(k * step).toPrecision(12));
  return values;
}
