"""What a condition is, and how its sentence is made."""

import errno
from dataclasses import FrozenInstanceError, dataclass, field, fields
from enum import StrEnum
from typing import Any, ClassVar, Literal, dataclass_transform

Language = Literal["en", "zh"]


class Severity(StrEnum):
    PROBLEM = "problem"  # data are being lost or held up
    WARNING = "warning"  # it needs a look, and the daemon is still healthy
    SKIPPED = "skipped"  # something is left out, and nobody need act


PROBLEM, WARNING, SKIPPED = Severity


@dataclass(frozen=True)
class Words:
    """A phrase that is only ever shown: a reason, a request, the name of an event."""

    en: str
    zh: str

    def __str__(self) -> str:
        return self.en

    def text(self, language: Language = "en") -> str:
        return self.zh if language == "zh" else self.en


class Routine(Words):
    """An event that comes by the thousand when all is well."""


def quoted(text: str) -> Words:
    """Another program's words, which stay as they are."""
    return Words(text, text)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class _Frozen:
    """Its methods are shared: making them for each class would take a third of the start-up."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would compose one
        dataclass(repr=False, eq=False)(cls)

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self):
            raise FrozenInstanceError(name)
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), *vars(self).values()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({vars(self)})"


class Condition(_Frozen):
    """A subclass is a frozen dataclass. Its fields are its values, and fill `en` and `zh`.

    Codes and the names of values are promised to users. A subclass that keeps its parent's code
    is the same kind of state, with another cure or severity.
    """

    code: ClassVar[str]
    severity: ClassVar[Severity] = PROBLEM
    is_alarming: ClassVar[bool] = False  # sent as an alarm although it is only a warning
    en: ClassVar[str]
    zh: ClassVar[str]

    destination: str = field(default="", kw_only=True)  # if it concerns only one

    def __str__(self) -> str:
        return self.text()

    def text(self, language: Language = "en") -> str:
        template, colon = (self.zh, "：") if language == "zh" else (self.en, ": ")
        if self.destination and "{destination}" not in template:
            template = "{destination}" + colon + template
        shown = {name: _shown(value, language) for name, value in self._values().items()}
        return _encodable(template.format_map(shown))

    def identity(self) -> tuple[object, ...]:
        """The same for as long as only its figures move."""
        return type(self), *(
            value.identity() if isinstance(value, Condition) else value
            for value in self._values().values()
            if not isinstance(value, int | float)
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "severity": self.severity.value,
            "values": {name: _plain(value) for name, value in self._values().items()},
            "text": self.text(),
            "text_zh": self.text("zh"),
        }

    def _values(self) -> dict[str, Any]:
        names = (each.name for each in fields(self))
        return {n: getattr(self, n) for n in names if n != "destination" or self.destination}


Saying = Condition | Words

_MOST_LISTED = 5


def joined(*sayings: Saying) -> Words:
    """Whole sentences, one after the other."""
    return Words(" ".join(map(str, sayings)), "".join(each.text("zh") for each in sayings))


def _shown(value: Any, language: Language) -> Any:
    if isinstance(value, Saying):
        return value.text(language)
    if isinstance(value, tuple):
        items = [str(_shown(item, language)) for item in value[:_MOST_LISTED]]
        return ", ".join([*items, "…"] if value[_MOST_LISTED:] else items)
    return value


def _plain(value: Any) -> Any:
    if isinstance(value, Condition):
        return value.as_json()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, int | float) else _encodable(str(value))


def _encodable(text: str) -> str:
    """A file's name may hold bytes that are not text."""
    return text.encode(errors="replace").decode()


_SYSTEM_REASONS_ZH = {
    errno.ENOSPC: "磁盘已满",
    errno.EROFS: "文件系统只读",
    errno.EIO: "读写错误",
    errno.EDQUOT: "超出磁盘配额",
    errno.EFBIG: "文件过大",
    errno.EACCES: "没有权限",
    errno.EPERM: "不允许此操作",
    errno.ENOENT: "文件或目录不存在",
    errno.ENOTDIR: "不是目录",
    errno.EISDIR: "是目录而不是文件",
    errno.EEXIST: "已有同名文件",
    errno.EMFILE: "打开的文件过多",
    errno.ESTALE: "共享目录已失效",
    errno.ECONNREFUSED: "连接被拒绝",
    errno.ECONNRESET: "连接被对方重置",
    errno.ENETUNREACH: "网络不通",
    errno.EHOSTUNREACH: "找不到通往主机的路由",
    errno.EADDRINUSE: "端口已被占用",
}


def system_reason(error: BaseException) -> Words:
    """The operating system's own words, in Chinese too where its number is a common one."""
    english = str(getattr(error, "strerror", None) or error)
    if isinstance(error, TimeoutError):
        return Words(english, "超时")
    if (getattr(error, "errno", 0) or 0) < 0:  # the resolver's numbers
        return Words(english, "主机名无法解析")
    return Words(english, _SYSTEM_REASONS_ZH.get(getattr(error, "errno", 0), english))
