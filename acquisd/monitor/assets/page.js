// The frame of every daemon's page: asks for the data, and says so when none comes.

import { clock, html, language, redraw, say, switchLanguage, twoDigits } from "./dom.js";

const REFRESH_MS = 5000;
const PATIENCE_MS = 10000;
const NARROWEST_PX = 200; // a hidden window has no width at all

const byId = (id) => document.getElementById(id);
let data = null;
let view = null;
let answeredS = null;
let isLost = false;

function setText(id, text) {
  // A screen reader would announce the same headline again.
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function drawVerdict() {
  const warned = data?.notes.some((note) => note.kind === "warnings");
  const state = isLost ? "lost" : !data ? "" : !data.status.healthy ? "bad" : warned ? "warn" : "good";
  const headline = isLost
    ? say(
        "acquisd is not answering. Check the network, and run: systemctl status acquisd",
        "acquisd 没有响应。请检查网络，并运行：systemctl status acquisd",
      )
    : (data?.headline[language] ?? "");
  document.body.dataset.state = state;
  setText("headline", headline);
  const kinds = {
    problems: say("Problem", "故障"),
    warnings: say("Warning", "警告"),
    skipped: say("Skipped", "已跳过"),
  };
  const notes = (data?.notes ?? []).filter((note) => !isLost && !headline.includes(note.text[language]));
  const items = notes.map(({ kind, text }) =>
    html("li", {}, html("span", { class: `tag ${kind}` }, kinds[kind]), html("span", {}, text[language])));
  if (isLost && answeredS) {
    const then = clock(answeredS);
    items.push(html("li", {}, say(`What follows is from ${then}.`, `以下是 ${then} 的情况。`)));
  }
  byId("notes").replaceChildren(...items);
  return state;
}

function drawCard({ id, columns, title, hint, draw }) {
  const section = byId(id) ?? byId("cards").appendChild(html("section", { id, class: `card of-${columns}` }));
  const style = getComputedStyle(section);
  const width = section.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight);
  const head = html("div", { class: "head" }, html("h3", {}, title), html("span", {}, hint));
  const content = html("div", {}, head, draw(Math.max(width, NARROWEST_PX)));
  if (content.isEqualNode(section.firstChild)) return;
  // A refresh must not move the reader's place.
  const scrolled = section.querySelector(".scroll")?.scrollTop;
  const focused = section.contains(document.activeElement) && document.activeElement.id;
  section.replaceChildren(content);
  if (scrolled) section.querySelector(".scroll")?.scrollTo(0, scrolled);
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

function draw() {
  document.documentElement.lang = say("en", "zh-CN");
  setText("language", say("中文", "English"));
  const state = drawVerdict();
  if (!data) return;
  const { station, instrument, version } = data.status;
  const title = [data.title, station, instrument > 1 && `GPS${twoDigits(instrument)}`].filter(Boolean).join(" · ") || "acquisd";
  document.title = (state === "bad" || state === "lost" ? "⚠ " : "") + title;
  setText("title", title);
  setText("subtitle", view?.subtitle(data) ?? "");
  setText("updated", `acquisd ${version ?? ""} · ${say("updated", "更新于")} ${clock(answeredS)}`);
  view?.cards(data).forEach(drawCard);
}

async function refresh() {
  try {
    const reply = await fetch("page/data", { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!reply.ok) throw new Error(reply.statusText);
    const fresh = await reply.json();
    if (fresh.view) view ??= await import(`./${fresh.view}`);
    [data, answeredS, isLost] = [fresh, Date.now() / 1000, false];
  } catch {
    isLost = true;
  }
  setTimeout(refresh, REFRESH_MS);
  draw();
}

byId("language").addEventListener("click", () => {
  switchLanguage();
  redraw();
});
addEventListener("redraw", draw);
addEventListener("resize", draw);
draw();
refresh();
