// A hub's page.

import { destinations, events } from "./cards.js";
import { ago, card, clock, empty, html, legend, redraw, say, twoDigits } from "./dom.js";
import { chainPlot, stationMap } from "./geography.js";
import { qualityRanking } from "./quality.js";

const PAGE_ROWS = 25;
const OLD_TEC_S = 7200;

// Before the first drawing, which measures the cards
await new Promise((done) =>
  document.head.append(html("link", { rel: "stylesheet", href: "page/network.css", load: done, error: done })));

// Each state's tone and name, worst first
const states = () => ({
  silent: ["problems", say("Silent", "失联")],
  never: ["problems", say("Never heard", "从未收到")],
  late: ["warnings", say("Late", "延迟")],
  gaps: ["warnings", say("Gaps", "有缺失")],
  awaited: ["", say("Awaited", "等待中")],
  good: ["fine", say("Good", "正常")],
});

let [wanted, chosenState, page] = ["", "", 0];

export function subtitle({ status }) {
  const role = status.destinations.length ? say("Node station", "节点站") : say("Data centre", "数据中心");
  const count = status.stations.length;
  return `${role} · ${say(count === 1 ? "1 station" : `${count} stations`, `${count} 个台站`)}`;
}

const button = (id, text, act, more = {}) =>
  html("button", { id, type: "button", click: () => (act(), redraw()), ...more }, text);

// In a card of its own that never changes, so that a refresh cannot disturb the typing.
function search() {
  const hint = say("Find by code or name", "按代码或名称查找");
  const box = html("input", {
    id: "wanted", type: "search", placeholder: hint, "aria-label": hint,
    input() {
      [wanted, page] = [box.value, 0];
      redraw();
    },
  });
  box.value = wanted;
  return box;
}

function duration(seconds) {
  if (seconds < 120) return `${seconds} ${say("s", "秒")}`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} ${say("min", "分钟")}`;
  return `${Math.round(seconds / 3600)} ${say("h", "小时")}`;
}

// A station with several instruments has a row for each.
const rowsOf = (station) =>
  station.instruments?.map((each) => ({ ...each, code: `${each.code}_GPS${twoDigits(each.instrument)}` })) ?? [station];

function row(station, data) {
  const { code, name, state, last_file: file, delay_s: delayS, tec_tecu: tecu, completeness } = station;
  const [tone, word] = states()[state];
  const isOld = data.host_unix_s - station.tec_unix_s > OLD_TEC_S;
  const hour = (percent, n) => {
    const start = new Date((data.status.first_hour_unix_s + n * 3600) * 1000).getUTCHours();
    const grade = percent === null ? "" : percent === 100 ? "full" : percent ? "part" : "none";
    return html("i", { class: grade, title: `${twoDigits(start)}:00 UTC: ${percent ?? "–"}%` });
  };
  const cell = (style, title, ...content) => html("div", { class: style }, html("small", {}, title), content);
  return html("li", { id: `station-${code}` },
    html("div", { class: "who" }, html("b", {}, code), " ", html("span", {}, name)),
    html("div", { class: "state" }, html("span", { class: `tag ${tone}` }, word)),
    cell("last", say("Last file", "最新文件"),
      file ? html("a", { id: `file-${code}`, href: `files/${file}`, title: file }, ago(data.host_unix_s - station.last_file_unix_s)) : "–"),
    cell("delay", say("Delay", "时延"), delayS === null ? "–" : duration(delayS)),
    cell("tecu", "TECU", tecu === null ? "–" : html("span", { title: clock(station.tec_unix_s), class: isOld ? "stale" : "" }, tecu.toFixed(1))),
    html("div", { class: "hours" }, station.hours_percent.map(hour),
      html("span", {}, completeness === null ? "–" : `${Math.floor(completeness * 100 + 1e-6)}%`)));
}

const isWanted = ({ code, name }) =>
  `${code} ${name ?? ""}`.toLowerCase().includes(wanted.normalize("NFKC").trim().toLowerCase());

const matching = ({ status }) =>
  status.stations.filter((station) => (!chosenState || station.state === chosenState) && isWanted(station));

function list(data) {
  const { stations, station_counts: counts } = data.status;
  if (!stations.length) return empty(say("No station has sent a file yet.", "尚无台站发来文件。"));
  const chip = (state, text) =>
    button(`state-${state}`, text, () => ([chosenState, page] = [state, 0]), { "aria-pressed": state === chosenState });
  const present = Object.entries(states()).filter(([state]) => counts[state] || state === chosenState);
  const found = matching(data);
  const lastPage = Math.max(0, Math.ceil(found.length / PAGE_ROWS) - 1);
  page = Math.min(page, lastPage);
  const shown = found.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
  const titles = say("Station|State|Last file|Delay|TECU|Last 24 hours", "台站|状态|最新文件|时延|TECU|最近 24 小时");
  return [
    html("div", { class: "chips" }, chip("", `${say("All", "全部")} ${stations.length}`),
      present.map(([state, [, word]]) => chip(state, `${word} ${counts[state]}`))),
    html("div", { class: "titles" }, titles.split("|").map((title) => html("small", {}, title))),
    shown.length ? html("ul", {}, shown.flatMap(rowsOf).map((each) => row(each, data))) : empty(say("No station matches.", "没有符合条件的台站。")),
    legend(["hour full", say("Whole hour", "整小时完整")], ["hour part", say("Part", "部分")], ["hour none", say("Missing", "缺失")]),
    lastPage > 0 && html("div", { class: "chips pager" },
      button("previous", say("Previous", "上一页"), () => (page = Math.max(page - 1, 0))),
      html("small", {}, `${page + 1} / ${lastPage + 1}`),
      button("next", say("Next", "下一页"), () => (page += 1))),
  ];
}

export const cards = (data) => [
  card("map", 4, say("Map", "台站分布"), "", (width) => stationMap(matching(data), data.status.stations, states(), width)),
  card("chain", 8, say("TEC along the chain", "沿台链的 TEC"), say("last 24 hours · UTC", "最近 24 小时 · UTC"),
    (width) => chainPlot(data.chain, data.status.first_hour_unix_s, width)),
  card("search", 12, say("Stations", "台站"), say("worst first", "最差在前"), search),
  card("stations", 12, "", "", () => list(data)),
  qualityRanking(data, isWanted),
  destinations(data, 6),
  events(data, 6),
];
