// A station's receiver and its disk.

import { nothingYet } from "./cards.js";
import { picture } from "./charts.js";
import { card, figure, html, say, size, svg } from "./dom.js";

const FULL_LOAD = 0.8; // where the daemon begins to warn
const BAR_PX = 10;

// Each row is an id, a name, and a value that may be unknown.
const facts = (...rows) =>
  html("dl", { class: "facts" }, rows.map(([id, name, value]) =>
    html("div", { id }, html("dt", {}, name), html("dd", {}, value ?? "–"))));

const tag = (tone, text) => html("span", { class: `tag ${tone}` }, text);

function pace(stepS) {
  if (!stepS) return null;
  const round = (number) => +number.toPrecision(3);
  return round(stepS) > 1 ? say(`every ${round(stepS)} s`, `每 ${round(stepS)} 秒`) : `${round(1 / stepS)} Hz`;
}

export function receiver(data, columns) {
  const now = data.status.receiver;
  const state = !now.connected ? tag("problems", say("Not connected", "未连接"))
    : data.is_live ? tag("fine", say("Sending", "正在输出"))
    : tag("warnings", say("No observations", "无观测数据"));
  const setUp = {
    done: say("Done", "已完成"),
    off: say("Off: only listening", "已关闭，只接收"),
    waiting: say("Not yet", "尚未设置"),
    unanswered: say("No answer", "没有应答"),
    refused: tag("warnings", say("Refused", "被拒绝")),
  }[now.set_up];
  const percent = now.load > 0 && now.load < 0.01 ? "< 1%" : `${Math.round(100 * now.load)}%`;
  const load = now.load === null || !now.connected ? null : now.load >= FULL_LOAD ? tag("warnings", percent) : percent;
  const lastGap = now.gaps && now.last_gap_s !== null ? say(` (last: ${now.last_gap_s} s)`, `（上次 ${now.last_gap_s} 秒）`) : "";
  return card("receiver", columns, say("Receiver", "接收机"), "", () => [
    figure(now.plan?.model ?? data.model ?? say("Model unknown", "型号未知"), "", state),
    facts(
      ["port", say("Port", "端口"), now.port],
      ["baud", say("Speed", "波特率"), now.baud && say(`${now.baud} baud`, `${now.baud}`)],
      ["protocol", say("Protocol", "协议"), [now.protocol, now.plan?.log].filter(Boolean).join(" · ") || null],
      ["set-up", say("Set-up", "自动设置"), setUp],
      ["pace", say("Epochs", "采样率"), pace(data.step_s)],
      ["load", say("Line load", "线路负载"), load],
    ),
    html("h4", {}, say("Since acquisd started", "自 acquisd 启动以来")),
    facts(
      ["lost-epochs", say("Lost epochs", "丢失历元"), now.lost_epochs],
      ["damaged-frames", say("Damaged frames", "损坏的帧"), now.damaged_frames],
      ["gaps", say("Breaks of the link", "连接中断"), now.gaps + lastGap],
    ),
  ]);
}

function outlook({ free_bytes: free, floor_bytes: floor, day_bytes: day, expires }) {
  // Retention keeps a full disk just above its floor.
  if (floor && free - floor < (day ?? 0)) {
    return free < floor
      ? say("Free space is below the floor.", "剩余空间已低于下限。")
      : say("At the floor: the oldest files make room.", "已到下限，靠删除最旧的文件腾出空间。");
  }
  if (!day) return say("How long the room lasts is known after two or three days.", "运行两三天后，才能估计空间还够用多久。");
  const days = Math.floor((free - floor) / day);
  const [english, chinese] = days > 3652 ? ["over 10 years", "10 年以上"]
    : days > 730 ? [`about ${Math.floor(days / 365.25)} years`, `约 ${Math.floor(days / 365.25)} 年`]
    : days > 1 ? [`about ${days} days`, `约 ${days} 天`]
    : ["under 2 days", "不到 2 天"];
  return say(`At that rate the room lasts ${english}.`, `照此速度，空间还够用${chinese.replace(/^\d/, " $&")}。`)
    + (expires ? say(" Deleting by age makes it last longer.", "按保留天数删除文件后，还能用得更久。") : "");
}

function bar(disk, width) {
  const { total_bytes: total, free_bytes: free, journal_bytes: journal, archive_bytes: archive } = disk;
  const px = (bytes) => Math.max(0, Math.min(1, bytes / (total || 1))) * width;
  const part = (style, bytes) => svg("rect", { class: style, width: px(bytes).toFixed(1), height: BAR_PX, rx: 3 });
  return picture(width, BAR_PX, say("The share of the disk that is in use", "磁盘已用比例"),
    part("free", total), part("used", total - free), part("ours", Math.min(journal + archive, total - free)));
}

export function disk({ disk: now, unreadable }, columns) {
  return card("disk", columns, say("Disk", "磁盘"), "", (width) =>
    now
      ? [
          figure(size(now.free_bytes), say(`free of ${size(now.total_bytes)}`, `可用，共 ${size(now.total_bytes)}`)),
          bar(now, width),
          facts(
            ["journal", say("Journal", "原始数据"), size(now.journal_bytes)],
            ["archive", say("Archive", "产品存档"), size(now.archive_bytes)],
            ["floor", say("Floor of free space", "剩余空间下限"), now.floor_bytes ? size(now.floor_bytes) : say("None", "无")],
            ["day", say("A day adds", "每天增加"), now.day_bytes && size(now.day_bytes)],
          ),
          html("small", { id: "outlook" }, outlook(now)),
        ]
      : nothingYet({ unreadable }));
}
