// A station's page.

import { destinations, events, files, nothingYet } from "./cards.js";
import { band, frame, line, picture, ticks } from "./charts.js";
import { card, empty, figure, html, legend, say, svg, twoDigits } from "./dom.js";
import { disk, receiver } from "./equipment.js";
import { qualityHistory } from "./quality.js";
import { sky } from "./sky.js";

const SLOTS_PER_HOUR = 12;
const SLOTS_PER_DAY = 24 * SLOTS_PER_HOUR;
// More than one slot apart, two summaries have a gap between them.
const GAP_HOURS = 1.5 / SLOTS_PER_HOUR;

export function subtitle({ now }) {
  // Joined, so that a phone never breaks the line inside the date
  const time = now && `${now.replace("T", "\u00a0").replaceAll("-", "-\u2060")} GPST`;
  return time ? say(`Last epoch ${time}`, `最新历元 ${time}`) : say("No epoch yet", "尚无历元");
}

function tec(data, width) {
  const { today = [], yesterday = [] } = data;
  const values = [...today, ...yesterday].filter(Boolean);
  if (!values.length) {
    if (data.unreadable) return nothingYet(data);
    return empty(say("No TEC yet. It takes some minutes of data.", "尚无 TEC，需要几分钟的观测数据。"));
  }
  const step = width < 500 ? 6 : 3;
  const hours = Array.from({ length: 24 / step + 1 }, (_, n) => [n * step, `${twoDigits(n * step)}:00`]);
  const highest = Math.max(5, ...today.map((v) => (v ? v[0] + v[1] : 0)), ...values.map((v) => v[0]));
  const height = width < 500 ? 210 : 292;
  const { x, y, axes } = frame(width, height, hours, ticks(highest, 6));
  const at = (slot) => x((slot + 0.5) / SLOTS_PER_HOUR);
  const curve = (day) => day.map((v, slot) => v && [at(slot), y(v[0])]);
  const edges = today.map((v, slot) => v && [at(slot), y(v[0] + v[1]), y(Math.max(v[0] - v[1], 0))]);
  const last = today.findLastIndex(Boolean);
  const time = `${twoDigits(Math.floor(last / SLOTS_PER_HOUR))}:${twoDigits((last % SLOTS_PER_HOUR) * 5)}`;
  return [
    last < 0
      ? figure("–", "TECU")
      : figure(today[last][0].toFixed(1), `± ${today[last][1].toFixed(1)} TECU · ${time}`),
    picture(width, height, say("Vertical TEC, today and yesterday", "今天和昨天的垂直 TEC"), axes,
      line(curve(yesterday), "curve yesterday"), band(edges, "sigma"), line(curve(today), "curve today"),
      last >= 0 && svg("circle", { cx: at(last), cy: y(today[last][0]), r: 4.5, class: "latest" })),
    legend(["today", say("Today", "今天")], ["sigma", say("Uncertainty, 1σ", "不确定度（1σ）")],
      ["yesterday", say("Yesterday", "昨天")]),
  ];
}

function index(data, key, title, unit, width) {
  const recent = (data.indices ?? []).filter((slot) => slot.hours_ago >= 0 && slot.hours_ago <= 24);
  const values = recent.map((slot) => slot[key]).filter((value) => value !== null);
  const limit = data.thresholds[key];
  if (!values.length) {
    const why = key === "s4"
      ? say("None. It needs 10 epochs a second, or a receiver that reports it.", "无。需要每秒 10 个历元，或由接收机直接输出。")
      : say("None yet.", "暂无。");
    return html("div", {}, html("h4", {}, title), empty(why));
  }
  const hours = [[-24, "−24 h"], [-12, "−12 h"], [0, say("last", "最新")]];
  const { x, y, axes } = frame(width, 96, hours, ticks(Math.max(0.2, limit ?? 0, ...values), 2));
  const points = recent.flatMap((slot, n) => [
    ...(n && recent[n - 1].hours_ago - slot.hours_ago > GAP_HOURS ? [null] : []),
    slot[key] === null ? null : [x(-slot.hours_ago), y(slot[key])],
  ]);
  const latest = recent.at(-1)[key];
  const isOver = limit !== null && latest > limit;
  return html("div", {}, html("h4", {}, title),
    figure(latest?.toFixed(2) ?? "–", unit,
      isOver && html("span", { class: "tag warnings" }, say("over its threshold", "超过阈值"))),
    picture(width, 96, title, axes, band(points.map((p) => p && [...p, y(0)]), "sigma"), line(points, "curve index"),
      limit !== null && line([[x(-24), y(limit)], [x(0), y(limit)]], "limit")));
}

function indices(data, width) {
  const isWide = width >= 640;
  const each = isWide ? Math.floor((width - 48) / 3) : width;
  const perMinute = say("TECU/min", "TECU/分钟");
  return html("div", { class: isWide ? "three" : "stack" },
    index(data, "roti", say("ROTI · irregularities", "ROTI · 不规则体"), perMinute, each),
    index(data, "aatr", say("AATR · disturbance", "AATR · 扰动"), perMinute, each),
    index(data, "s4", say("S4 · scintillation", "S4 · 闪烁"), "", each));
}

function calendar(data) {
  if (!data.calendar) return nothingYet(data);
  const isToday = (date) => data.now.startsWith(date);
  // Today, and a new station's first day, have no percentage: some minutes must not pass for a perfect day.
  const isPart = ({ due }) => due > 0 && due < SLOTS_PER_DAY;
  const day = ({ date, observed, due }) => {
    // Rounded down, so that 100% means that nothing is missing
    const percent = Math.floor((100 * observed) / due);
    const part = isPart({ due });
    const grade = !due ? "blank" : percent >= 98 ? (part ? "" : "full") : percent >= 80 ? "most" : "little";
    const style = ["day", grade, part && "part", isToday(date) && "now"].filter(Boolean).join(" ");
    return html("div", { class: style, title: due ? `${date}: ${observed} / ${due}` : date },
      html("small", {}, date.endsWith("-01") ? date.slice(5) : +date.slice(8)),
      part ? `${observed}/${due}` : due ? `${percent}%` : "");
  };
  const explained = ({ date, observed, due, since }) =>
    html("li", {}, isToday(date)
      ? say(`Today so far: ${observed} of ${due} since ${since} GPS time.`, `今天自 ${since}（GPS 时）起：应有 ${due} 个时段，实有 ${observed} 个。`)
      : say(`First day, ${date}: ${observed} of ${due} since ${since}.`, `首日 ${date} 自 ${since} 起：应有 ${due} 个时段，实有 ${observed} 个。`));
  const weekdays = say("Mon Tue Wed Thu Fri Sat Sun", "一 二 三 四 五 六 日").split(" ");
  return [
    html("div", { class: "calendar" }, weekdays.map((name) => html("small", {}, name)), data.calendar.map(day)),
    html("ul", { class: "parts" }, data.calendar.filter(isPart).reverse().map(explained)),
  ];
}

export const cards = (data) => [
  card("tec", 8, say("Vertical TEC", "垂直 TEC"),
    data.now ? `${data.now.slice(0, 10)} · ${say("GPS time", "GPS 时")}` : "", (width) => tec(data, width)),
  sky(data, 4),
  card("indices", 12, say("Indices", "电离层指数"), say("last 24 hours", "最近 24 小时"), (width) => indices(data, width)),
  receiver(data, 6),
  disk(data, 6),
  destinations(data, 12),
  card("calendar", 6, say("Completeness", "数据完整率"),
    say(`5-minute slots with data, of ${SLOTS_PER_DAY} a day`, `有数据的 5 分钟时段，全天共 ${SLOTS_PER_DAY} 个`), () => calendar(data)),
  events(data, 6),
  qualityHistory(data),
  files(data, 12),
];
