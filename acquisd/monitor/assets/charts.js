// Charts in SVG, drawn at their real size so that their text stays readable on a phone.

import { svg } from "./dom.js";

const point = ([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`;

// The unbroken stretches of a list in which null is a gap
function runs(points) {
  const found = [[]];
  for (const each of points) {
    if (each) found.at(-1).push(each);
    else if (found.at(-1).length) found.push([]);
  }
  return found.filter((run) => run.length);
}

// "h0" makes a lone point show as a dot.
export const line = (points, style) =>
  svg("path", { class: style, d: runs(points).map((run) => `M${run.map(point).join("L")}h0`).join("") });

// Each point is x, and the y of the two edges.
export function band(points, style) {
  const outline = (run) => [...run, ...run.map(([x, , y]) => [x, y]).reverse()].map(point).join("L");
  return svg("path", { class: style, d: runs(points).map((run) => `M${outline(run)}Z`).join("") });
}

export const label = (x, y, text, anchor = "middle", style = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: style }, text);

export const picture = (width, height, description, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, width, height, role: "img", "aria-label": description },
    ...children);

// Round values from zero to at least `highest`
export function ticks(highest, count) {
  const power = 10 ** Math.floor(Math.log10(highest / count));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => n * count >= highest);
  return Array.from({ length: Math.ceil(highest / step) + 1 }, (_, n) => +(n * step).toPrecision(6));
}

// `across` lists the x axis's [value, text] from end to end, and `up` the y axis's values.
export function frame(width, height, across, up) {
  const [left, right, top, bottom] = [32, width - 16, 8, height - 22];
  const [first, last] = [across[0][0], across.at(-1)[0]];
  const x = (value) => left + ((value - first) / (last - first)) * (right - left);
  const y = (value) => bottom - (value / up.at(-1)) * (bottom - top);
  const axes = [
    ...up.map((value) => line([[left, y(value)], [right, y(value)]], "grid")),
    ...up.map((value) => label(left - 7, y(value) + 4, value, "end")),
    ...across.map(([value, text]) => label(x(value), height - 4, text)),
  ];
  return { x, y, axes };
}
