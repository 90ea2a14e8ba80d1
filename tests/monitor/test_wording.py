import ast
import re

import pytest

from acquisd.monitor.wording import headline, in_chinese
from acquisd.receivers.set_up import VENDORS
from tests.needs import PROJECT

# Every sentence in these can reach a status.
SOURCES = """
    station/health/status station/health/symptoms station/health/disk_watch station/link/connection
    station/link/keeper station/link/ports station/link/holders station/link/dialogue
    station/products/doubts station/products/pipeline station/recording/production
    station/products/rinex ionosphere/vertical storage/retention storage/database storage/archive
    delivery/access delivery/broker delivery/courier delivery/folder delivery/ftp delivery/mqtt
    delivery/sftp delivery/upload delivery/transport delivery/housekeeping config/secrets
    monitor/reloading
"""
FOR_CONVERT_ONLY = {"§ epochs §, and were dropped."}


def sentences_in(source):
    """With § for each part that varies."""
    nodes = list(ast.walk(ast.parse((PROJECT / "acquisd" / f"{source}.py").read_text())))
    docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
    pieces = [part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values]
    for node in set(nodes) - {*docstrings, *pieces}:
        if isinstance(node, ast.JoinedStr | ast.Constant):
            parts = getattr(node, "values", [node])
            text = "".join(str(p.value) if isinstance(p, ast.Constant) else "§" for p in parts)
            if re.search(r"\w\w.*[.?](\s|$)", text) and "SELECT" not in text:
                for sentence in re.split(r"(?<=\.) ", text.strip()):
                    # An opening § can be a whole sentence from elsewhere.
                    sentence = re.sub(r"^§ ?(?=[A-Z])", "", sentence)
                    if re.search("[a-z]{2}", sentence):
                        yield sentence


@pytest.mark.parametrize("source", SOURCES.split())
def test_every_sentence_that_a_status_can_hold_has_its_chinese(source):
    sentences = set(sentences_in(source)) - FOR_CONVERT_ONLY
    assert sentences
    assert [each for each in sentences if in_chinese(each) == each] == []
    assert all(in_chinese(each).count("§") == each.count("§") for each in sentences)


@pytest.mark.parametrize("vendor", VENDORS.values())
def test_every_request_of_the_set_up_has_its_chinese(vendor):
    for command in vendor.commands(1, "COM1"):
        assert command.purpose not in in_chinese(
            f"The receiver did not answer the request for {command.purpose}."
        )


@pytest.mark.parametrize(
    ("english", "chinese"),
    [
        (
            "copy: /mnt/{a} b: No space left on device. Check the disk.",
            "copy：/mnt/{a} b：磁盘已满。请检查磁盘。",
        ),
        (
            "ftp://h turned us away (530 No. Go away.). Something new. Restore it.",
            "ftp://h 拒绝登录（530 No. Go away.）。Something new. 请恢复该文件。",
        ),
        ("Unknown. Quite unknown.", "Unknown. Quite unknown."),
        ("", ""),
    ],
)
def test_paths_and_unknown_words_are_kept(english, chinese):
    assert in_chinese(english) == chinese


def test_headline_is_one_line_with_the_first_problem_or_else_the_first_warning():
    status = {"problems": [], "warnings": [], "skipped": ["A little."]}
    assert (headline(status), headline(status, "zh")) == ("All is well.", "一切正常。")
    status["warnings"] = ["Odd."]
    assert headline(status) == "Working, but needs a look. Odd."
    status["problems"] = ["Check the\ndisk.", "Two.", "Three."]
    assert headline(status) == "Check the disk. Other problems: 2."
    assert headline(status, "zh") == "请检查磁盘。另有 2 个故障。"
