// The quality of the data: a station's history, and a hub's ranking.

import { label, line, picture } from "./charts.js";
import { card, empty, figure, html, language, legend, redraw, say, svg } from "./dom.js";

const DAY_MS = 86400000;
const FEWEST_DAYS = 7;
const LISTED_DAYS = 3;
const PAGE_ROWS = 10;

// Before the first drawing, which measures the cards
await new Promise((done) =>
  document.head.append(html("link", { rel: "stylesheet", href: "page/quality.css", load: done, error: done })));

// `least` is the smallest range of an axis, so that a steady station draws a flat line.
const measures = () => [
  { key: "completeness", title: say("Completeness", "完整率"), unit: "%", scale: 100, digits: 1, least: 4, most: 100 },
  { key: "multipath_m", title: say("Multipath", "多路径"), unit: "m", digits: 2, least: 0.2, isOfSignal: true },
  { key: "slips_per_1000", title: say("Slips", "周跳"), unit: say("per 1000", "次/千个观测"), digits: 2, least: 1 },
  { key: "cn0_dbhz", title: say("Strength", "载噪比"), unit: "dB-Hz", digits: 1, least: 4, isOfSignal: true },
];

const valueOf = (day, { key, scale = 1 }) => (day[key] === null ? null : day[key] * scale);

function shown(day, measure) {
  const value = valueOf(day, measure);
  // Rounded down, so that 100% means that nothing is missing
  return (measure.most && value !== null ? Math.floor(value * 10 + 1e-6) / 10 : value)?.toFixed(measure.digits) ?? "–";
}

function axis(values, { least, most = Infinity }) {
  const [lowest, highest] = [Math.min(...values), Math.max(...values)];
  const spare = Math.max(least - (highest - lowest), 0);
  const low = Math.max(Math.min(lowest - spare / 2, most - least), 0);
  const high = Math.min(Math.max(highest + spare / 2, low + least), most);
  const power = 10 ** Math.floor(Math.log10((high - low) / 3));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => n * 3 >= high - low - 1e-9);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, n) => +((first + n) * step).toPrecision(6));
}

function chart(days, measure, width) {
  const latest = days.at(-1);
  const title = measure.isOfSignal && latest.signal ? `${measure.title} · ${latest.signal}` : measure.title;
  const known = days.filter((day) => day[measure.key] !== null);
  const top = [html("h4", {}, title), figure(shown(latest, measure), measure.unit)];
  if (!known.length) return html("div", {}, top, empty(say("The receiver's data do not give it.", "接收机的数据中没有此项。")));
  const lastMs = Date.parse(latest.date);
  const firstMs = Math.min(Date.parse(days[0].date), lastMs - (FEWEST_DAYS - 1) * DAY_MS);
  const up = axis(known.map((day) => valueOf(day, measure)), measure);
  const [left, right, height, bottom] = [34, width - 6, 112, 90];
  const x = (date) => left + 5 + ((Date.parse(date) - firstMs) / (lastMs - firstMs)) * (right - left - 5);
  const y = (value) => bottom - ((value - up[0]) / (up.at(-1) - up[0])) * (bottom - 8);
  const place = (day) => [x(day.date), y(valueOf(day, measure))];
  const curve = known.flatMap((day, n) =>
    n && Date.parse(day.date) - Date.parse(known[n - 1].date) > DAY_MS ? [null, place(day)] : [place(day)]);
  const radius = Math.min(3.2, Math.max(1.6, ((right - left) * DAY_MS) / (lastMs - firstMs) / 2.4));
  const mark = (day) => {
    const [cx, cy] = place(day);
    const hint = svg("title", {}, `${day.date}: ${shown(day, measure)} ${measure.unit}`);
    return day.verdict === "departed"
      ? svg("path", { class: "mark departed", d: `M${cx},${cy - 5}l5,8.5h-10z` }, hint)
      : svg("circle", { class: `mark ${day.verdict}`, cx, cy, r: radius }, hint);
  };
  const anew = days.find((day, n) => n && days[n - 1].is_before_normal && !day.is_before_normal);
  return html("div", {}, top, picture(width, height, title,
    up.map((value) => [line([[left, y(value)], [right, y(value)]], "grid"), label(left - 6, y(value) + 4, value, "end")]),
    label(left, height - 4, new Date(firstMs).toISOString().slice(5, 10), "start"),
    label(width, height - 4, latest.date.slice(5), "end"),
    anew && line([[x(anew.date), 4], [x(anew.date), bottom]], "anew"),
    line(curve, "curve index"), known.map(mark)));
}

function history(all, width) {
  if (!all.length) {
    return empty(say("None yet. A day is measured when it ends, at midnight GPS time.", "暂无。每天在 GPS 时零点结束后计算一次。"));
  }
  const days = all.filter((day) => Date.parse(all.at(-1).date) - Date.parse(day.date) < (width < 500 ? 30 : 90) * DAY_MS);
  const columns = width >= 900 ? 4 : width >= 300 ? 2 : 1;
  const each = Math.floor((width - 16 * (columns - 1)) / columns);
  const departed = days.filter((day) => day.verdict === "departed").slice(-LISTED_DAYS).reverse();
  return [
    html("div", { class: `charts by-${columns}` }, measures().map((measure) => chart(days, measure, each))),
    legend(["dot sound", say("Like its past", "与以往相符")], ["dot unjudged", say("Too little to judge", "数据不足，未评定")],
      ["departed", say("Departs from its past", "偏离以往")],
      ...(days.some((day) => day.is_before_normal) ? [["anew", say("The past starts anew", "重新积累基准")]] : [])),
    !days.at(-1).has_orbits && html("small", {}, withoutOrbits()),
    departed.length > 0 && html("ul", { class: "rows" }, departed.map((day) =>
      html("li", {}, html("span", { class: "tag warnings" }, day.date),
        html("div", {}, day.departures.map((text) => html("p", {}, text[language])))))),
    departed.length > 0 && html("small", {}, say(
      "If a change is to stay, accept it with quality.normal_since in the configuration.",
      "若该变化将长期保持，请在配置中用 quality.normal_since 将其确认为新的基准。")),
  ];
}

const withoutOrbits = () =>
  say("Without orbits: the figures are of all elevations, and completeness is that of the epochs.",
    "没有星历：各项指标含所有高度角，完整率按历元计算。");

export const qualityHistory = (data) =>
  card("quality", 12, say("Daily quality", "每日数据质量"),
    [data.quality?.at(-1)?.date, say("above 10° elevation", "高度角 10° 以上")].filter(Boolean).join(" · "),
    (width) => history(data.quality ?? [], width));

let [page, isBestFirst] = [0, false];

const button = (id, text, act, more = {}) =>
  html("button", { id, type: "button", click: () => (act(), redraw()), ...more }, text);

function rankedRow(station) {
  const who = html("div", { class: "whose" }, html("b", {}, station.code), " ", html("span", {}, station.name));
  if (station.rank === null) {
    return html("li", { id: `rank-${station.code}`, class: "unranked" }, html("b", { class: "rank" }, "–"), who,
      html("div", { class: "why" }, say(`Unranked. ${station.reason}`, `未排名。${station.reason_zh}`)));
  }
  const cell = (measure) => {
    const cost = station.points_by_figure[measure.key];
    const tone = station[measure.key] === null ? "" : cost >= 4 ? "problems" : cost >= 2 ? "warnings" : "";
    return html("div", { title: say(`${cost} points`, `${cost} 分`) }, html("small", {}, measure.title),
      html("span", { class: tone && `tag ${tone}` }, shown(station, measure), measure.most && station[measure.key] !== null ? "%" : ""));
  };
  return html("li", { id: `rank-${station.code}` }, html("b", { class: "rank" }, station.rank), who,
    html("div", { class: "points" }, html("small", {}, say("Points", "扣分")), html("b", {}, station.points.toFixed(2))),
    measures().map(cell),
    html("div", { class: "when" }, html("a", { href: `files/${station.file}`, title: station.file }, station.date),
      !station.has_orbits && html("span", { title: withoutOrbits() }, " *")));
}

function ranking(all, isWanted) {
  if (!all.length) return empty(say("No station has sent a file yet.", "尚无台站发来文件。"));
  const ranked = all.filter((station) => station.rank !== null);
  const found = [...(isBestFirst ? [...ranked].reverse() : ranked), ...all.slice(ranked.length)].filter(isWanted);
  const lastPage = Math.max(0, Math.ceil(found.length / PAGE_ROWS) - 1);
  page = Math.min(page, lastPage);
  const rows = found.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
  const order = (id, text, isBest) =>
    button(id, text, () => ([isBestFirst, page] = [isBest, 0]), { "aria-pressed": isBest === isBestFirst });
  const titles = [say("Rank", "名次"), say("Station", "台站"), say("Points", "扣分"),
    ...measures().map(({ title, unit, most }) => (most ? title : say(`${title}, ${unit}`, `${title}（${unit}）`))), say("Day", "日期")];
  return [
    ranked.length > 1 && html("div", { class: "chips" },
      order("worst-first", say("Worst first", "最差在前"), false), order("best-first", say("Best first", "最好在前"), true)),
    ranked.length > 0 && html("div", { class: "heads" }, titles.map((title) => html("small", {}, title))),
    rows.length ? html("ul", {}, rows.map(rankedRow)) : empty(say("No station matches.", "没有符合条件的台站。")),
    lastPage > 0 && html("div", { class: "chips pager" },
      button("ranking-previous", say("Previous", "上一页"), () => (page = Math.max(page - 1, 0))),
      html("small", {}, `${page + 1} / ${lastPage + 1}`),
      button("ranking-next", say("Next", "下一页"), () => (page += 1))),
    html("small", { class: "rule" }, say(
      "Fewest points rank first. A point is 5% of the observations missing, 0.5 m of multipath, 5 slips per 1000 " +
        "observations, 3 dB of strength below 45 dB-Hz, or a figure that is unknown. Multipath and strength are of GPS L1.",
      "扣分最少者名次最前。以下每项扣 1 分：观测缺失 5%，多路径 0.5 m，每千个观测 5 次周跳，载噪比较 45 dB-Hz 低 3 dB，" +
        "或某项指标未知。多路径和载噪比取自 GPS L1。")),
    rows.some((station) => station.has_orbits === false) && html("small", {}, `* ${withoutOrbits()}`,
      say(" Have a station send the product nav.", "请让任一台站发送 nav 产品。")),
  ];
}

// `isWanted` is the page's search.
export function qualityRanking(data, isWanted) {
  const all = data.status.ranking ?? [];
  const count = all.filter((station) => station.rank !== null).length;
  return card("ranking", 12, say("Quality ranking", "数据质量排名"),
    say(`${count} of ${all.length} ranked, each by its latest day`, `已排名 ${count} / ${all.length}，按各站最新一天`),
    () => ranking(all, isWanted));
}
