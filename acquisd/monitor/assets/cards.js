// The cards that any daemon's page may show.

import { ago, card, clock, empty, html, language, redraw, say, size } from "./dom.js";

export const nothingYet = (data) =>
  empty(data.unreadable
    ? say("The archive cannot be read just now.", "暂时无法读取存档。")
    : say("Nothing yet.", "暂无数据。"));

export function destinations(data, columns) {
  const row = ({ name, waiting_files: waiting, refused_files: refused, last_success_unix_s: lastS, problem }) => {
    const counts = [
      waiting && say(`${waiting} waiting`, `${waiting} 个待发送`),
      refused && say(`${refused} refused`, `${refused} 个被拒收`),
    ].filter(Boolean).join(" · ");
    const state = problem || refused ? "problems" : waiting ? "warnings" : "fine";
    const when = ago(data.host_unix_s - lastS);
    const idle = problem ? say("Failing", "故障") : say("Up to date", "无积压");
    return html("li", {},
      html("div", {}, html("b", {}, name),
        html("small", {}, lastS
          ? say(`Last delivery ${when}`, `上次送达：${when}`)
          : say("Nothing delivered yet", "尚未送达文件"))),
      html("span", { class: `tag ${state}` }, counts || idle));
  };
  const all = data.status.destinations;
  return card("destinations", columns, say("Delivery", "数据传输"), "", () =>
    all.length
      ? html("ul", { class: "rows" }, all.map(row))
      : empty(say("No destination is set. Files stay on this machine.", "未设置目的地，文件只保存在本机。")));
}

export function events(data, columns) {
  const row = ({ unix_s: unixS, level, text, detail }) =>
    html("li", { class: level }, html("div", {}, text[language]), html("time", {}, clock(unixS)),
      html("small", {}, detail[language]));
  return card("events", columns, say("Recent events", "最近事件"), say("your local time", "本地时间"), () =>
    data.events.length ? html("ul", { class: "rows scroll" }, data.events.map(row)) : nothingYet({}));
}

let chosenProduct = "";

export function files(data, columns) {
  const all = data.files ?? [];
  const chip = (product) =>
    html("button", {
      id: `product-${product}`,
      type: "button",
      "aria-pressed": product === chosenProduct,
      click() {
        chosenProduct = product;
        redraw();
      },
    }, product || say("all", "全部"));
  const row = ({ name, size_bytes: bytes }) =>
    html("li", {}, html("a", { id: `file-${name}`, href: `files/${name}` }, name), html("small", {}, size(bytes)));
  const products = [...new Set(all.map((file) => file.product))].sort();
  const shown = all.filter((file) => !chosenProduct || file.product === chosenProduct);
  return card("files", columns, say("Files", "文件下载"), say("newest first", "最新在前"), () =>
    all.length
      ? [html("div", { class: "chips" }, ["", ...products].map(chip)), html("ul", { class: "rows scroll" }, shown.map(row))]
      : nothingYet(data));
}
