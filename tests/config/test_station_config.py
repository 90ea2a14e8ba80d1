import re

import pytest

from acquisd.config.loading import load
from acquisd.config.station import StationConfig
from acquisd.errors import ConfigError
from tests.needs import PROJECT

LEAST = """\
station:
  code: FKT
  name: 富克
receiver:
  port: /dev/ttyUSB0
data_dir: /var/lib/acquisd
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "station.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, StationConfig)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    def refusal(content):
        with pytest.raises(ConfigError) as caught:
            read(content)
        return str(caught.value).replace(f"{tmp_path}/", "")

    return refusal


def test_code_port_and_data_dir_are_enough(read):
    config = read(LEAST.replace("  name: 富克\n", ""))
    assert (config.receiver.baud, config.receiver.protocol) == ("auto", "auto")
    assert (config.rinex.version, config.rinex.interval) == ("2.11", 30)
    assert config.products == ("rinex-hourly", "rinex-daily", "nav", "tec")


@pytest.mark.parametrize("code", ["NO1", "0123", "12E3", "OFF", "YES", "0X1F", "007", "NULL"])
def test_code_that_looks_like_a_number_or_a_truth_is_kept(read, code):
    assert read(LEAST.replace("FKT", code)).station.code == code


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "gbk"])
def test_chinese_name_survives_any_editor(read, encoding, newline):
    assert read(LEAST.replace("\n", newline).encode(encoding)).station.name == "富克"


def test_western_code_page_is_refused_and_not_read_as_chinese(refusal):
    message = refusal(LEAST.replace("富克", "Zürich").encode("cp1252"))
    assert message.startswith("station.yaml:3: ") and "Save the file as UTF-8" in message


@pytest.mark.parametrize(
    ("old", "new", "start", "advice"),
    [
        ("port:", "prot:", "5: receiver.prot:", "Did you mean port?"),
        ("USB0", "USB0\n  colour: red", "6: receiver.colour:", "The keys here are: port, baud"),
        ("USB0", "USB0\nbaud: 9600", "6: baud:", "It belongs under receiver"),
        ("USB0", "USB0\n  port: /dev/ttyS0", "6: receiver.port:", "also on line 5"),
        ("USB0", "USB0\nstation: {code: ABC}", "6: station:", "also on line 1"),
        ("USB0", "USB0\n  baud: 11520", "6: receiver.baud:", "Did you mean 115200?"),
        ("USB0", "USB0\n  baud: fast", "6: receiver.baud:", "not a whole number"),
        ("USB0", "USB0\n  protocol: novatell", "6: receiver.protocol:", "Did you mean novatel?"),
        ("/dev/ttyUSB0", "COM3", "5: receiver.port:", "/dev/ttyUSB0"),
        ("FKT", "NO", "2: station.code:", "3 or 4 letters"),
        ("  code: FKT\n", "", "1: station.code:", "missing"),
        ("富克", "富克" * 6, "3: station.name:", "24 bytes"),
        ("富克", "서울", "3: station.name:", "tec.name_encoding"),
        ("富克", "富克\n  observer: 张三", "4: station.observer:", "ASCII"),
        ("富克", "“富克”", "3: station.name:", "curly"),
        ("code: ", "code：", "2:", "full-width"),
        ("FKT", "ＦＫＴ", "2:", "full-width"),
        ("code: ", "code:", "2:", "no space after the colon"),
        ("  port", "\tport", "5:", "tab"),
        ("FKT", '"FKT', "2:", "not YAML"),
        ("FKT", "&a FKT", "2:", "Anchors"),
    ],
)
def test_mistake_is_named_once_with_its_file_line_and_cure(refusal, old, new, start, advice):
    (message,) = refusal(LEAST.replace(old, new)).splitlines()
    assert message.startswith(f"station.yaml:{start} ")
    assert advice in message


@pytest.mark.parametrize(
    ("extra", "start"),
    [
        ("rinex: {interval: 7}", "7: rinex.interval:"),
        ("rinex: {interval: 30 parsecs}", "7: rinex.interval:"),
        ("rinex: {interval: nan}", "7: rinex.interval:"),
        ("rinex: {version: 2.1}", "7: rinex.version:"),
        ("retention: {product_days: 36h}", "7: retention.product_days:"),
        ("retention: {journal_days: 2d}", "7: retention.journal_days:"),
        ("journal: {sync_interval: 2h}", "7: journal.sync_interval:"),
        ("rinex: 2.11", "7: rinex:"),
        ("journal: {sync_interval: 0}", "7: journal.sync_interval:"),
        ("monitor: {listen: 8080}", "7: monitor.listen:"),
        ("products:\n- tec\n- rinx", "9: products:"),
        (
            "destinations:\n- {name: a, url: 'file:///a'}\n- {name: a, url: 'file:///b'}",
            "9: destinations.name:",
        ),
    ],
)
def test_bad_optional_value_is_named_with_its_line(refusal, extra, start):
    assert refusal(LEAST + extra).startswith(f"station.yaml:{start} ")


def test_all_mistakes_are_listed_in_the_order_of_their_lines(refusal):
    message = refusal("journal: {sync_interval: x}\n" + LEAST.replace("FKT", "F") + "other: 1")
    assert re.findall(r"^station.yaml:(\d+):", message, re.MULTILINE) == ["1", "3", "8"]


def test_empty_file_is_told_the_three_required_sections(refusal):
    assert re.findall(r":1: (\w+):", refusal("")) == ["station", "receiver", "data_dir"]


@pytest.mark.parametrize(
    "keys",
    [
        "url: 'mqtt://me:hunter2@localhost'",
        "url: 'mqtt://localhost', password: hunter2",
        "url: 'mqtt://localhost', pasword: hunter2",
        "url: 'mqtt://localhost', password:hunter2",
        "url: 'mqtt://localhost', password hunter2",
        "url: 'mqtt://localhost', password: *hunter2",
        "url: 'mqtt://localhost', password: [hunter2]",
    ],
)
def test_no_message_repeats_a_password(refusal, keys):
    assert "hunter2" not in refusal(f"{LEAST}destinations: [{{name: a, {keys}}}]")


def test_relative_paths_start_at_the_file(read, tmp_path):
    config = read("station: {code: FKT}\nreceiver: {port: tty}\ndata_dir: data")
    assert (config.data_dir, config.receiver.port) == (tmp_path / "data", f"{tmp_path}/tty")


def test_section_with_every_key_commented_out_keeps_its_defaults(read):
    assert read(LEAST + "rinex:\n#  interval: 1\n").rinex.interval == 30


def test_example_is_valid_with_its_commented_keys_switched_on(read):
    example = (PROJECT / "config/station.yaml").read_text()
    config = read(re.sub(r"(?m)^( *)# ( *(?:[a-z_]+:|- \{))", r"\1\2", example))
    assert [each.name for each in config.destinations] == ["node", "copy"]
    defaults = read(example)
    for section in ("products", "gtex", "scintex", "file_names", "journal", "monitor"):
        assert getattr(config, section) == getattr(defaults, section)
    assert (config.rinex.version, config.rinex.interval) == ("2.11", 30)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("rinex.interval", "30s", 30),
        ("rinex.interval", "50 ms", 0.05),
        ("rinex.interval", "1MIN", 60),
        ("rinex.interval", "15秒", 15),
        ("journal.sync_interval", "0.5m", 30),
        ("retention.journal_days", "2w", 14),
        ("retention.product_days", "90 days", 90),
        ("retention.product_days", "48h", 2),
        ("file_names.shift_hours", "+8h", 8),
        ("monitor.listen", "", "127.0.0.1:8080"),
        ("monitor.listen", "OFF", None),
        ("monitor.listen", "false", None),
    ],
)
def test_value_is_read_as_it_was_meant(read, key, text, value):
    section, name = key.split(".")
    assert read(f"{LEAST}{section}:\n  {name}: {text}").model_dump()[section][name] == value
