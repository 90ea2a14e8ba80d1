"""One try at sending one message, and the words for how it failed."""

import asyncio
import json
import os
import shutil
import sys
from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Language, Words, system_reason
from acquisd.config.alarms import NO_APPRISE, NOT_APPRISES, Alarm, is_webhook
from acquisd.errors import AcquisdError, saying_of
from acquisd.monitor.alarms.child import run_child
from acquisd.monitor.alarms.messages import Message, as_sent
from acquisd.monitor.health import terminal_language
from acquisd.tasks import Worker

TIMEOUT_S = 30

_POST = [sys.executable, "-P", str(Path(__file__).with_name("post.py"))]
_FAILURES = {
    "http": Words(
        "The server answers HTTP {}. Check the URL and its token.",
        "服务器返回 HTTP {}。请检查 URL 及其令牌。",
    ),
    "redirect": Words(
        "The server redirects (HTTP {}), which is not followed. Give the final URL.",
        "服务器要求重定向（HTTP {}），acquisd 不会跟随。请填写最终的 URL。",
    ),
    "refused": Words(
        "The service refuses it, with its error {}. Check the token, and the robot's keywords, "
        "signature and allowed addresses.",
        "服务拒绝了消息，错误码 {}。请检查令牌，以及机器人的关键词、加签和 IP 白名单设置。",
    ),
    "smtp": Words(
        "The mail server answers {}. Check the account, its password and the addresses.",
        "邮件服务器返回 {}。请检查账号、密码（授权码）和邮件地址。",
    ),
    "partly": Words(
        "The mail went to some addresses, and another was refused with {}. Correct it.",
        "邮件已发往部分地址，另有地址被拒收（{}）。请改正该地址。",
    ),
    "certificate": Words(
        "The server's certificate is not trusted. Check the host's name, and this computer's date.",
        "服务器的证书不可信。请检查主机名和本机日期。",
    ),
    "tls": Words(
        "No TLS or login could be agreed on. Check the URL's scheme and port.",
        "无法协商 TLS 或登录方式。请检查 URL 的协议名和端口。",
    ),
    "no-such-host": Words(
        "The host's name cannot be resolved. Check it, and the network.",
        "主机名无法解析。请检查主机名和网络。",
    ),
    "unreachable": Words(
        "The server cannot be reached: {}. Check the URL and the network.",
        "无法连接服务器：{}。请检查 URL 和网络。",
    ),
    "silent": Words(
        "There was no answer in time. Check the server or the command, and the network.",
        "没有按时得到应答。请检查服务器或命令，以及网络。",
    ),
    "no-apprise": NO_APPRISE,
    "not-understood": NOT_APPRISES,
    "failed": Words(
        "It was not taken. Check the URL, its token and the server.",
        "消息未被接收。请检查 URL、令牌和服务器。",
    ),
    "no-program": Words(
        "There is no such program, or this user may not run it. Check its path and its rights.",
        "程序不存在，或当前用户无权运行。请检查其路径和权限。",
    ),
    "not-started": Words(
        "The program cannot be started: {}. Check it, and its first line.",
        "程序无法启动：{}。请检查该程序及其首行。",
    ),
    "status": Words(
        "The command ends with status {}. Run it by hand to see why.",
        "命令的退出状态为 {}。请手动运行以查明原因。",
    ),
    "file-silent": Words(
        "The file that it names does not answer. Check its disk.",
        "读取它指定的文件时没有响应。请检查所在的磁盘。",
    ),
}
# After these, nobody can have got the message, so a further try is no nuisance.
_NEVER_LEFT = ("no-such-host", "unreachable", "no-program", "not-started", "no-apprise")


class SendError(AcquisdError):
    def __init__(self, cause: Words, may_have_arrived: bool = False) -> None:
        super().__init__(cause)
        self.cause, self.may_have_arrived = cause, may_have_arrived


def name_of(place: int, entry: Alarm) -> str:
    return f"{place + 1} ({entry.label})"


async def prepare(entry: Alarm, worker: Worker) -> str:
    """Its URL, if it has one. A SendError says what is lacking. Nothing is sent."""
    return await worker.call(partial(_prepare, entry), TIMEOUT_S, _failure("file-silent"))


async def send(entry: Alarm, url: str, message: Message, origin: Mapping[str, Any]) -> Words | None:
    """`url` is from `prepare`. Raises SendError, or says if it reached only some people."""
    language: Language = "zh" if (entry.language or terminal_language()) == "zh" else "en"
    given = as_sent(message, origin, language)
    if url:
        given = {
            "url": url,
            "is_webhook": is_webhook(url),
            "alarm": given,
            "longest_s": 2 * TIMEOUT_S,
        }
    line = f"{json.dumps(given, ensure_ascii=False)}\n".encode(errors="replace")
    try:
        async with asyncio.timeout(TIMEOUT_S):
            status, answer = await run_child(entry.command or _POST, line, is_heard=bool(url))
    except TimeoutError:
        raise _failure("silent") from None
    except OSError as error:
        raise _failure("not-started", error.errno or 0) from None
    kind, number = _outcome_in(answer) if url else ("status" if status else "sent", status)
    if kind not in ("sent", "partly"):
        raise _failure(kind, number)
    return _failure(kind, number).cause if kind == "partly" else None


def _prepare(entry: Alarm) -> str:
    if entry.command:
        if not shutil.which(entry.command[0]):
            raise _failure("no-program")
        return ""
    try:
        url = entry.read_url()
    except ValueError as error:
        cause = saying_of(error)
        raise SendError(Words(cause.text(), cause.text("zh"))) from None
    if not (is_webhook(url) or find_spec("apprise")):
        raise _failure("no-apprise")
    return url


def _outcome_in(answer: bytes) -> tuple[str, int]:
    try:
        kind, number = json.loads(answer.splitlines()[-1])
        return str(kind), int(number)
    except (ValueError, TypeError, IndexError):
        return "failed", 0


def _failure(kind: str, number: int = 0) -> SendError:
    kind = "redirect" if kind == "http" and 300 <= number < 400 else kind
    detail = Words(str(number), str(number))
    if kind in ("unreachable", "not-started"):
        detail = system_reason(OSError(number, os.strerror(number)))
    words = _FAILURES.get(kind, _FAILURES["failed"])
    cause = Words(words.en.format(detail.en), words.zh.format(detail.zh))
    return SendError(cause, kind not in _NEVER_LEFT)
