// The satellites over the station: north is up, and the zenith in the middle.

import { label, line, picture } from "./charts.js";
import { nothingYet } from "./cards.js";
import { card, html, legend, say, svg } from "./dom.js";
import { placeLabels } from "./labels.js";

const STRONG_DBHZ = 45;
const FAIR_DBHZ = 35;
const MANY = 24; // satellites, beyond which they are drawn smaller

const strength = (dbhz) =>
  dbhz === null ? "unknown" : dbhz >= STRONG_DBHZ ? "strong" : dbhz >= FAIR_DBHZ ? "fair" : "weak";

function plot(satellites, side) {
  const [middle, radius] = [side / 2, side / 2 - 20];
  const place = ([elevation, azimuth]) => {
    const [out, turn] = [radius * (1 - elevation / 90), (azimuth * Math.PI) / 180];
    return [middle + out * Math.sin(turn), middle - out * Math.cos(turn)];
  };
  const ring = (elevation) =>
    svg("circle", { cx: middle, cy: middle, r: radius * (1 - elevation / 90), class: elevation ? "grid" : "dome" });
  const rim = [0, 90, 180, 270].map((azimuth) => place([(-12 * 90) / radius, azimuth]));
  const compass = rim.map(([x, y], quarter) => label(x, y + 4, say("NESW", "北东南西")[quarter]));
  const isCrowded = satellites.length > MANY;
  const [dotPx, fontPx] = isCrowded ? [7, 9] : [10, 11];
  // Names are stretched to this width, so that it holds in any font.
  const namePx = 2 * fontPx;
  const points = satellites.map(({ track_deg: track }) =>
    [...place([Math.max(track.at(-1)[0], 0), track.at(-1)[1]]), dotPx, dotPx]);
  const names = placeLabels(points, [namePx + 3, 1.4 * fontPx], side, rim.map((at) => [...at, 14, 18]));
  const leaders = names.map((name, n) => {
    if (!name?.moved) return null;
    const [[x, y], [boxX, boxY, width, height]] = [points[n], name.box];
    const edge = (value, middle, length) => Math.max(middle - length / 2, Math.min(middle + length / 2, value));
    return line([[x, y], [edge(x, boxX, width - 2), edge(y, boxY, height - 3)]], "leader");
  });
  const mark = ({ name, cn0_dbhz: dbhz, bands, track_deg: track }, n) => {
    const [[cx, cy], box, elevation] = [points[n], names[n]?.box, track.at(-1)[0]];
    const facts = say(`elevation ${elevation}°, frequencies: ${bands}`, `高度角 ${elevation}°，${bands} 个频率`);
    return svg("g", { class: `satellite ${strength(dbhz)}` },
      svg("title", {}, `${name}: ${dbhz ?? "–"} dB-Hz, ${facts}`),
      svg("circle", { cx, cy, r: dotPx / 2 }),
      box && svg("text", { x: box[0] - namePx / 2, y: box[1] + 0.36 * fontPx, textLength: namePx, lengthAdjust: "spacingAndGlyphs" }, name));
  };
  const trail = ({ cn0_dbhz: dbhz, track_deg: track }) =>
    line(track.map((angles) => (angles[0] >= 0 ? place(angles) : null)), `trail ${strength(dbhz)}`);
  return picture(side, side, say("Sky plot", "天空图"), [0, 30, 60].map(ring),
    [0, 90].map((azimuth) => line([place([0, azimuth]), place([0, azimuth + 180])], "grid")),
    compass, svg("g", { class: isCrowded ? "crowded" : "" }, satellites.map(trail), leaders, satellites.map(mark)));
}

export function sky(data, columns) {
  const all = data.sky ?? [];
  const unplaced = all.filter((satellite) => !satellite.track_deg.length);
  const hint = !all.length ? ""
    : data.is_live ? say(`${all.length} satellites`, `${all.length} 颗卫星`)
    : say("as last seen", "最后一次观测");
  const names = unplaced.map(({ name, cn0_dbhz: dbhz }) => `${name} (${dbhz ?? "–"})`).join(", ");
  return card("sky", columns, say("Sky", "天空图"), hint, (width) =>
    all.length
      ? html("div", { class: data.is_live ? "" : "stale" },
          plot(all.filter((satellite) => satellite.track_deg.length), Math.min(width, 340)),
          legend(["dot strong", `≥ ${STRONG_DBHZ}`], ["dot fair", `${FAIR_DBHZ}–${STRONG_DBHZ - 1}`],
            ["dot weak", `< ${FAIR_DBHZ} dB-Hz`]),
          names && html("small", {}, say("Direction unknown: ", "方向未知：") + names))
      : nothingYet(data));
}
