import ast
import importlib
import pkgutil
import re
from dataclasses import fields, replace
from pathlib import Path
from string import Formatter

import pytest

import acquisd
from acquisd.conditions.condition import Condition, Words, system_reason
from acquisd.conditions.delivery import Backlog, ServerUnreachable
from acquisd.conditions.link import LinkWasBroken, ReceiverAbsent, SetUpUnanswered
from acquisd.conditions.products import NoTec, ProductsUnwritable
from acquisd.conditions.stream import DamagedFrames, FewDamagedFrames
from acquisd.errors import saying_of
from acquisd.monitor.health import headline, health
from tests.needs import PROJECT

for module in pkgutil.walk_packages(acquisd.__path__, "acquisd."):
    if module.name != "acquisd.__main__":
        importlib.import_module(module.name)

SOURCES = {path: path.read_text() for path in (PROJECT / "acquisd").rglob("*.py")}
PAGE = (PROJECT / "docs/operator/troubleshooting.md").read_text()
ROWS = {
    code: cure
    for first, cure in re.findall(r"^\| (`.*?) \| (.*) \|$", PAGE, re.M)
    for code in re.findall("`(.*?)`", first)
}
SAMPLES = {int: 7, float: 0.5, Path: Path("/x"), str: "x", tuple[str, ...]: ("x",)}
HAS_CHINESE = re.compile("[\u4e00-\u9fff]").search


def kinds_below(kind):
    for child in kind.__subclasses__():
        yield child
        yield from kinds_below(child)


KINDS = [kind for kind in kinds_below(Condition) if kind is not NoTec]


def placeholders(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_condition_has_its_english_its_chinese_and_its_row_in_the_manual(kind):
    assert re.fullmatch(r"[a-z]+(-[a-z]+)*", kind.code)
    assert ROWS.get(kind.code), f"add a row for `{kind.code}` to the troubleshooting page"
    assert ("en" in vars(kind)) == ("zh" in vars(kind)), "it has its parent's other language"
    assert placeholders(kind.en) == placeholders(kind.zh)
    condition = kind(**{f.name: SAMPLES.get(f.type, Words("Why.", "原因。")) for f in fields(kind)})
    english, chinese = condition.text(), condition.text("zh")
    assert re.search("[a-z]{2}", english) and not HAS_CHINESE(english)
    prose = re.sub("`.*?`|sudo .*", "", chinese)
    assert HAS_CHINESE(chinese) and not re.search(r"[a-z]{2,} [a-z]{2,} [a-z]{2,}", prose)


def test_manual_has_no_row_for_a_code_that_is_gone():
    assert set(ROWS) == {kind.code for kind in KINDS}


def test_only_a_variant_shares_a_code():
    codes = [kind.code for kind in KINDS if "code" in vars(kind)]
    assert len(codes) == len(set(codes))


def test_every_condition_is_used():
    code = "".join(text for path, text in SOURCES.items() if path.parent.name != "conditions")
    words = set(re.findall(r"\w+", code))
    assert [kind.__name__ for kind in KINDS if kind.__name__ not in words] == []


def test_no_event_is_logged_in_english_alone():
    events = [
        (path.name, node.args[0])
        for path, text in SOURCES.items()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and re.fullmatch(r"log\.\w+", ast.unparse(node.func))
    ]
    plain = [name for name, event in events if isinstance(event, ast.Constant | ast.JoinedStr)]
    assert len(events) > 30 and plain == []


def test_status_has_each_condition_as_data_and_in_its_severitys_list():
    status = health([FewDamagedFrames(1), None, ReceiverAbsent("/dev/ttyUSB0")])
    first, second = status["conditions"]
    assert first | {"text": "", "text_zh": ""} == {
        "code": "receiver-absent",
        "severity": "problem",
        "values": {"port": "/dev/ttyUSB0"},
        "text": "",
        "text_zh": "",
    }
    assert (second["code"], second["severity"]) == ("damaged-frames", "skipped")
    lists = status["problems"], status["warnings"], status["skipped"]
    assert lists == ([first["text"]], [], [second["text"]]) and not status["healthy"]


def test_headline_is_one_line_with_the_first_problem_or_else_the_first_warning():
    status = health([FewDamagedFrames(1)])
    assert (headline(status), headline(status, "zh")) == ("All is well.", "一切正常。")
    status = health([LinkWasBroken(3)])
    assert headline(status).startswith("Working, but needs a look. The link to the receiver")
    status = health([LinkWasBroken(3), *map(ReceiverAbsent, ("a\nb", "c", "d"))])
    assert re.fullmatch(r"Cannot open a b\. .* Other problems: 2\.", headline(status))
    assert re.fullmatch("无法打开 a b。.*另有 2 个故障。", headline(status, "zh"))


def test_users_text_stays_text_and_the_systems_reason_is_translated():
    error = OSError(28, "No space left on device", "/mnt/{a} b. Check \udcff")
    condition = replace(ProductsUnwritable(saying_of(error)), destination="{x}")
    assert "{x}：无法写入产品文件。/mnt/{a} b. Check ?：磁盘已满。" in condition.text("zh")
    assert "{x}: Products cannot be written. /mnt/{a} b. Check ?: No space" in condition.text()
    assert condition.as_json()["values"]["cause"]["code"] == "disk-fault"
    assert Backlog(3, destination="node").text().startswith("3 files are waiting for node.")


def test_condition_is_the_same_one_while_only_its_figures_move():
    refused = system_reason(ConnectionRefusedError(111, "Connection refused"))
    assert DamagedFrames(6).identity() == DamagedFrames(60).identity()
    assert DamagedFrames(4).identity() != FewDamagedFrames(4).identity()
    for one, other in (
        (
            ServerUnreachable("ftp://10.0.0.1", refused),
            ServerUnreachable("ftp://10.0.0.2", refused),
        ),
        (SetUpUnanswered(Words("item 1", "一")), SetUpUnanswered(Words("item 2", "二"))),
    ):
        assert one.identity() != other.identity()
