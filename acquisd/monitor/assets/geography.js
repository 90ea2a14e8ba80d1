// Where the stations are, and their TEC by latitude and time.

import { label, line, picture, ticks } from "./charts.js";
import { LAND } from "./land.js";
import { empty, html, legend, say, svg, twoDigits } from "./dom.js";

const HEIGHT = 320;
const MOST_LABELS = 30;
const WIDEST_HALF_BAND_DEG = 3; // further from a station, the plot stays blank
const COLOURS = ["#30185e", "#3d3184", "#3a4c96", "#31669b", "#297e9a", "#219594", "#27ab87", "#4cbf70", "#83cf50", "#c0dc34", "#f7e530"];

const east = (degrees) => ((degrees + 540) % 360) - 180;
const north = (degrees) => `${Math.abs(degrees)}°${degrees > 0 ? "N" : degrees < 0 ? "S" : ""}`;
const meridian = (degrees) => `${Math.abs(east(degrees))}°${east(degrees) < 0 ? "W" : "E"}`;
const isPlaced = (station) => station.latitude_deg !== null && station.longitude_deg !== null;
const noPlaces = () => empty(say("Nothing yet. It takes a .TEC file.", "暂无数据，需要 .TEC 文件。"));

// Round degrees from `low` to `high`
function degrees(low, high, most) {
  const step = [1, 2, 5, 10, 20, 30, 60, 90].find((n) => (high - low) / n <= most) ?? 180;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

// The frame fits `all`, so that it stays still while a filter changes what is `shown`.
export function stationMap(shown, all, states, width) {
  const placed = all.filter(isPlaced);
  if (!placed.length) return noPlaces();
  // Around the stations' mean direction, so that a network may straddle 180°
  const sum = (part) => placed.reduce((total, each) => total + part((each.longitude_deg * Math.PI) / 180), 0);
  const mean = (Math.atan2(sum(Math.sin), sum(Math.cos)) * 180) / Math.PI;
  const longitude = (station) => mean + east(station.longitude_deg - mean);
  const extent = (values) => [(Math.min(...values) + Math.max(...values)) / 2, Math.max(...values) - Math.min(...values)];
  const [[midLon, wide], [midLat, tall]] = [extent(placed.map(longitude)), extent(placed.map((each) => each.latitude_deg))];
  const squeeze = Math.max(Math.cos((midLat * Math.PI) / 180), 0.3);
  const scale = Math.min((width - 70) / (Math.max(wide, 12) * squeeze), (HEIGHT - 60) / Math.max(tall, 12));
  const x = (lon) => width / 2 + (lon - midLon) * scale * squeeze;
  const y = (lat) => HEIGHT / 2 - (lat - midLat) * scale;
  const [halfWide, halfTall] = [width / 2 / scale / squeeze, HEIGHT / 2 / scale];
  const land = [-360, 0, 360].map((turn) =>
    svg("path", { class: "land", d: LAND, transform: `translate(${x(turn)} ${y(0)}) scale(${(scale * squeeze) / 10} ${-scale / 10})` }));
  const grid = [
    ...degrees(midLon - halfWide * 0.8, midLon + halfWide * 0.9, 5).flatMap((lon) =>
      [line([[x(lon), 0], [x(lon), HEIGHT]], "grid"), label(x(lon), HEIGHT - 5, meridian(lon))]),
    ...degrees(Math.max(midLat - halfTall * 0.85, -90), Math.min(midLat + halfTall * 0.9, 90), 6).flatMap((lat) =>
      [line([[0, y(lat)], [width, y(lat)]], "grid"), label(4, y(lat) - 3, north(lat), "start")]),
  ];
  // The worst last, and so on top
  const marked = shown.filter(isPlaced).reverse();
  const isFew = marked.length <= MOST_LABELS;
  const mark = (station) => {
    const [cx, cy, [tone, word]] = [x(longitude(station)), y(station.latitude_deg), states[station.state]];
    return svg("g", { class: `place ${tone}` }, svg("title", {}, `${station.code} ${station.name}: ${word}`),
      svg("circle", { cx, cy, r: isFew ? 5.5 : 3.2 }), isFew && label(cx + 8, cy + 4, station.code, "start"));
  };
  const unplaced = all.length - placed.length;
  return [
    picture(width, HEIGHT, say("Map of the stations", "台站分布图"), land, grid, marked.map(mark)),
    legend(["dot fine", states.good[1]], ["dot warnings", say("Late, or gaps", "延迟或有缺失")], ["dot problems", states.silent[1]]),
    unplaced > 0 && html("small", { class: "note" }, say(`Position unknown: ${unplaced}`, `${unplaced} 个台站位置未知`)),
  ];
}

export function chainPlot(chain, firstUnixS, width) {
  const values = chain?.bands.flatMap((band) => band.tecu).filter((tecu) => tecu !== null).sort((a, b) => a - b);
  if (!values?.length) return chain ? empty(say("No TEC in the last 24 hours.", "最近 24 小时没有 TEC。")) : noPlaces();
  const { bands, half_width_deg: half, stations } = chain;
  const [left, right, top, bottom] = [38, width - 46, 20, HEIGHT - 22];
  const [low, high] = [bands[0].latitude_deg - WIDEST_HALF_BAND_DEG, bands.at(-1).latitude_deg + WIDEST_HALF_BAND_DEG];
  const x = (share) => left + share * (right - left);
  const y = (lat) => bottom - ((lat - low) / (high - low)) * (bottom - top);
  // One wild value must not take the colours from the rest.
  const scale = ticks(Math.max(5, values[Math.floor(values.length * 0.99)]), 6);
  const shade = (tecu) => Math.max(0, Math.min(COLOURS.length - 1, Math.floor((tecu / scale.at(-1)) * COLOURS.length)));
  const outlines = COLOURS.map(() => []);
  const box = (x0, y0, x1, y1) => `M${x0.toFixed(1)},${y0.toFixed(1)}H${x1.toFixed(1)}V${y1.toFixed(1)}H${x0.toFixed(1)}Z`;
  bands.forEach(({ latitude_deg: lat, tecu: cells }, n) => {
    const reach = (other) => Math.min(WIDEST_HALF_BAND_DEG, other ? Math.abs(other.latitude_deg - lat) / 2 : Infinity);
    const [upper, lower] = [y(lat + reach(bands[n + 1])), y(lat - reach(bands[n - 1]))];
    cells.forEach((tecu, cell) => {
      if (tecu !== null) outlines[shade(tecu)].push(box(x(cell / cells.length), upper, x((cell + 1) / cells.length), lower));
    });
  });
  const level = (share) => bottom - share * (bottom - top);
  outlines.forEach((outline, n) => outline.push(box(right + 10, level((n + 1) / COLOURS.length), right + 20, level(n / COLOURS.length))));
  const hours = Array.from({ length: 25 }, (_, n) => [n, (firstUnixS / 3600 + n) % 24])
    .filter(([, hour]) => hour % (width < 500 ? 6 : 3) === 0);
  const where = `${meridian(Math.round(chain.meridian_deg))} ± ${half}°`;
  return [
    picture(width, HEIGHT, say("Vertical TEC by latitude and time", "垂直 TEC 随纬度和时间的变化"),
      svg("rect", { x: left, y: top, width: right - left, height: bottom - top, class: "blank" }),
      outlines.map((outline, n) => svg("g", { class: "shade", fill: COLOURS[n] }, svg("path", { d: outline.join("") }))),
      degrees(Math.max(low, -90), Math.min(high, 90), 8).map((lat) => label(left - 6, y(lat) + 4, north(lat), "end")),
      hours.map(([n, hour]) => label(x(n / 24), HEIGHT - 5, `${twoDigits(hour)}:00`)),
      scale.map((tecu) => label(right + 24, level(tecu / scale.at(-1)) + 4, tecu, "start")),
      label(width, 10, "TECU", "end")),
    html("p", { class: "legend" }, say(`Median of the stations at ${where} (${stations})`, `${where} 内 ${stations} 个台站的中位数`)),
  ];
}
