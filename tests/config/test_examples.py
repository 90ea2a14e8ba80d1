"""Each example, as shipped and with its commented keys switched on, as people save and type it."""

import json
import re
import subprocess
import sys

import jsonschema
import pytest
import yaml

from acquisd.cli.station_or_hub import load_station_or_hub
from acquisd.config.messages import all_keys
from acquisd.config.station import StationConfig
from acquisd.errors import ConfigError
from tests.needs import PROJECT

EXAMPLES = {}
for path in sorted((PROJECT / "config").glob("*.yaml")):
    if "data_dir:" in (shipped := path.read_text("utf-8")):
        EXAMPLES[path.stem] = shipped
        EXAMPLES[f"{path.stem}-in-full"] = re.sub(
            r"(?m)^( *)# (?!ca_file)( *(?:[a-z_]+:|- \{|- url))", r"\1\2", shipped
        )

WORDS = r"\b(auto|true|little|gbk|daily|hourly|mqtts|ftps|credential|file(?=:)|\d+(s|min))\b"


@pytest.fixture(params=EXAMPLES)
def example(request):
    return EXAMPLES[request.param]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "my.yaml").write_bytes(text.encode(encoding))
        return load_station_or_hub(tmp_path / "my.yaml")

    return read


def in_capitals(text):
    return re.sub(WORDS, lambda word: word[0].upper(), text)


def editors_complaints(text):
    name = re.match(r"# yaml-language-server: \$schema=(\S+)", text)[1]
    schema = json.loads((PROJECT / "config" / name).read_text("utf-8"))
    errors = jsonschema.Draft7Validator(schema).iter_errors(yaml.safe_load(text))
    return [error.message for error in errors]


def test_all_three_kinds_have_an_example():
    assert {"station", "node", "centre"} <= EXAMPLES.keys()


def test_example_loads_the_same_however_it_is_saved(read, example):
    expected = read(example)
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gbk"):
        for newline in ("\n", "\r\n"):
            assert read(f"# 配置\n{example}".replace("\n", newline), encoding) == expected


def test_example_loads_the_same_with_upper_case_values(read, example):
    def meaning(config):
        return re.sub(r"\w+://", lambda scheme: scheme[0].lower(), config.model_dump_json())

    assert meaning(read(in_capitals(example))) == meaning(read(example))


def test_example_loads_the_same_with_bare_seconds(read, example):
    bare = re.sub(r"(: \d+)s\b", r"\1", example).replace(": 2min", ": 120")
    assert read(bare) == read(example)


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        ("\t{key}: ", "tab"),
        ("{indent}{key}：", "full-width"),
        ("{indent}{key}{key[0]}: ", "Did you mean {key}?"),
    ],
)
def test_slip_on_any_line_is_named_with_that_line(read, example, slip, advice):
    keys = list(re.finditer(r"(?m)^([ -]*)([a-z_]+): ?", example))
    assert len(keys) > 4
    for found in keys:
        typed = slip.format(indent=found[1], key=found[2])
        with pytest.raises(ConfigError) as caught:
            read(example[: found.start()] + typed + example[found.end() :])
        line = example.count("\n", 0, found.start()) + 1
        assert re.search(
            rf"my.yaml:{line}: .*{re.escape(advice.format(key=found[2]))}", str(caught.value)
        )


def test_station_example_names_every_key():
    named = set(re.findall(r"\w+", EXAMPLES["station"]))
    assert {keys[-1] for keys in all_keys(StationConfig)} - named <= {"password"}


def test_editor_accepts_each_example(example):
    assert editors_complaints(example) == editors_complaints(in_capitals(example)) == []


@pytest.mark.parametrize(
    "extra",
    [
        "rinex: {version: 3.05, interval: '15', systems: [GPS, Galileo]}",
        "retention: {journal_days: 4 weeks, product_days: 90天}",
        "monitor: {listen: off}",
        "tec:",
    ],
)
def test_editor_accepts_what_the_loader_does(read, extra):
    assert read(EXAMPLES["station"] + extra).station.code == "FKT"
    assert editors_complaints(EXAMPLES["station"] + extra) == []


@pytest.mark.parametrize(
    "extra",
    ["rinx: {}", "rinex: {interval: soon}", "products: [tek]", "retention: {journal_days: 1}"],
)
def test_editor_marks_a_mistake(extra):
    assert editors_complaints(EXAMPLES["station"] + extra)


def test_schemas_and_reference_are_current():
    command = [sys.executable, PROJECT / "scripts/config-reference", "--check"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
