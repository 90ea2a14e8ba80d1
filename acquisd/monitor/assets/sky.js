// The satellites over the station: north is up, and the zenith in the middle.

import { label, line, picture } from "./charts.js";
import { nothingYet } from "./cards.js";
import { card, html, legend, say, svg } from "./dom.js";

const STRONG_DBHZ = 45;
const FAIR_DBHZ = 35;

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
  const compass = [...say("NESW", "北东南西")].map((letter, quarter) => {
    const [x, y] = place([(-12 * 90) / radius, quarter * 90]);
    return label(x, y + 4, letter);
  });
  const mark = ({ name, cn0_dbhz: dbhz, bands, track_deg: track }) => {
    const [elevation, azimuth] = track.at(-1);
    const [x, y] = place([Math.max(elevation, 0), azimuth]);
    const facts = say(`elevation ${elevation}°, frequencies: ${bands}`, `高度角 ${elevation}°，${bands} 个频率`);
    return svg("g", { class: `satellite ${strength(dbhz)}` },
      svg("title", {}, `${name}: ${dbhz ?? "–"} dB-Hz, ${facts}`),
      svg("circle", { cx: x, cy: y, r: satellites.length > 20 ? 11 : 13 }), label(x, y + 3.4, name));
  };
  const trail = ({ cn0_dbhz: dbhz, track_deg: track }) =>
    line(track.map((angles) => (angles[0] >= 0 ? place(angles) : null)), `trail ${strength(dbhz)}`);
  return picture(side, side, say("Sky plot", "天空图"), [0, 30, 60].map(ring),
    [0, 90].map((azimuth) => line([place([0, azimuth]), place([0, azimuth + 180])], "grid")),
    compass, satellites.map(trail), satellites.map(mark));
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
          plot(all.filter((satellite) => satellite.track_deg.length), Math.min(width, 316)),
          legend(["dot strong", `≥ ${STRONG_DBHZ}`], ["dot fair", `${FAIR_DBHZ}–${STRONG_DBHZ - 1}`],
            ["dot weak", `< ${FAIR_DBHZ} dB-Hz`]),
          names && html("small", {}, say("Direction unknown: ", "方向未知：") + names))
      : nothingYet(data));
}
