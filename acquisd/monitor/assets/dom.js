// Elements and words. Strings only ever become text nodes, so nobody's name can become markup.

const STORED = "acquisd-language";

function firstLanguage() {
  try {
    const chosen = localStorage.getItem(STORED);
    if (chosen === "en" || chosen === "zh") return chosen;
  } catch {
    // Storage is turned off.
  }
  return navigator.language.startsWith("zh") ? "zh" : "en";
}

export let language = firstLanguage();

export function switchLanguage() {
  language = language === "en" ? "zh" : "en";
  try {
    localStorage.setItem(STORED, language);
  } catch {
    // The choice then lasts until the page is closed.
  }
}

export const say = (english, chinese) => (language === "zh" ? chinese : english);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter((child) => child != null && child !== false));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const redraw = () => dispatchEvent(new Event("redraw"));

// `columns` of twelve, on a wide screen. `draw` is told how many pixels wide its room is.
export const card = (id, columns, title, hint, draw) => ({ id, columns, title, hint, draw });

export const empty = (text) => html("p", { class: "empty" }, text);

export const figure = (value, unit, ...more) =>
  html("p", { class: "figure" }, html("b", {}, value), " ", html("span", {}, unit), more);

export const legend = (...entries) =>
  html("p", { class: "legend" },
    entries.map(([style, text]) => html("span", {}, html("i", { class: style }), text)));

export const twoDigits = (number) => String(number).padStart(2, "0");

export function clock(unixS) {
  const time = new Date(unixS * 1000);
  const parts = [time.getHours(), time.getMinutes(), time.getSeconds()].map(twoDigits).join(":");
  const isToday = time.toDateString() === new Date().toDateString();
  return isToday ? parts : `${twoDigits(time.getMonth() + 1)}-${twoDigits(time.getDate())} ${parts}`;
}

export function ago(seconds) {
  if (seconds < 60) return say("just now", "刚刚");
  const [count, english, chinese] =
    seconds < 7200 ? [seconds / 60, "min", "分钟"]
    : seconds < 172800 ? [seconds / 3600, "h", "小时"]
    : [seconds / 86400, "days", "天"];
  return say(`${Math.floor(count)} ${english} ago`, `${Math.floor(count)} ${chinese}前`);
}

export function size(bytes) {
  if (bytes < 1000) return `${bytes} B`;
  if (bytes < 999500) return `${Math.round(bytes / 1e3)} kB`;
  const [unit, name] = bytes < 999.95e6 ? [1e6, "MB"] : bytes < 999.95e9 ? [1e9, "GB"] : [1e12, "TB"];
  return `${(bytes / unit).toFixed(1)} ${name}`;
}
