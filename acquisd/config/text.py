"""A configuration's text as editors save it, and the slips that keyboards put into it."""

import codecs
import re
from pathlib import Path

from acquisd.errors import ConfigError

MAX_FILE_BYTES = 256 * 1024

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

_KEY = r"(?:^[ -]*|[{,] *)[A-Za-z_]+"
_SLIPS = (
    (r"\t", "YAML allows no tab here. Use spaces."),
    (_KEY + " *：", "The colon is a full-width one (：). Type a plain colon and a space."),
    (r"[\[{].*[，、]", "The comma is a full-width one (，). Type a plain comma and a space."),
    (
        r"^[ -]*(?:\w+:?)?[\u3000\xa0]",
        "There is a full-width or no-break space. Type plain spaces.",
    ),
    (r"\bcode: *\w*[０-９Ａ-Ｚａ-ｚ]", "The code has full-width characters. Type plain ones."),
    (_KEY + r":(?!//)\S", "There is no space after the colon. Add one."),
    (_KEY + " *=", "A key is followed by an equals sign. Write key: value."),
)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(
            f"{path}: {error.strerror}. Give the path of a YAML file that this user may read."
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise ConfigError(
            f"{path}: The file is over {MAX_FILE_BYTES // 1024} KiB, too large for a "
            "configuration. Check that it is the right one."
        )
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(
            f"{path}:{line}: The text is not UTF-8, UTF-16 or GBK. Save the file as UTF-8."
        ) from None
    # Files joined end to end have a byte-order mark in the middle; DOS ended one with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").removesuffix("\x1a"))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("gb18030")
        # Western code pages often decode too, but to rare characters, outside GB 2312.
        wide = [character for character in text if not character.isascii()]
        if 2 * sum(bool(character.encode("gb2312", "ignore")) for character in wide) < len(wide):
            raise
        return text


def typing_slips(text: str) -> list[tuple[int, str]]:
    """Lines and causes. Only for a file that failed: a quoted value may hold any of these."""
    slips = []
    for number, line in enumerate(text.split("\n"), 1):
        content = re.sub(r"""((?:^|\s)#).*|"[^"]*"|'[^']*'""", lambda m: m[1] or " ", line[:1000])
        causes = [cause for pattern, cause in _SLIPS if re.search(pattern, content)]
        if causes:
            slips.append((number, causes[0]))
    return slips
