"""When alarms are raised and cleared, with time given by the test."""

import json
import time
from dataclasses import replace
from pathlib import Path

import pytest

from acquisd.conditions.condition import Words
from acquisd.conditions.delivery import ConnectionLost, ServerSilent
from acquisd.conditions.disk import FloorOutOfReach, JournalUnwritable, LowSpace
from acquisd.conditions.hub import StationsSilent, StillLooking
from acquisd.conditions.link import LinkWasBroken, NoObservations, ReceiverAbsent
from acquisd.conditions.products import ProductsUnwritable
from acquisd.config.alarms import Alarm
from acquisd.delivery.outbox import DestinationStatus
from acquisd.hub.alarm_survey import by_station
from acquisd.hub.network.watch import Glance
from acquisd.monitor.alarms import records
from acquisd.monitor.alarms.episodes import Episodes
from acquisd.monitor.alarms.messages import Message
from acquisd.monitor.alarms.topics import Sighting, Survey, Surveyor

FAULT = Survey({"outage": Sighting(ReceiverAbsent("/dev/ttyUSB0"))}, lambda _: True)
STARTING = Survey({"outage": Sighting(NoObservations(), 40)}, lambda _: True)
WELL, UNKNOWN = Survey({}, lambda _: True), Survey({}, lambda _: False)
WHY = Words("why", "原因")


def told(spells, after_s=300, episodes=None, **options):
    """The second and the state of each message, with a look each second."""
    episodes = episodes or Episodes()
    surveys = (survey for survey, seconds in spells for _ in range(seconds))
    return [
        (second, message.state)
        for second, survey in enumerate(surveys)
        for message in episodes.update(survey, 1, after_s, **options)
    ]


@pytest.mark.parametrize("after_s", [0, 1, 300])
def test_outage_is_told_once_when_it_has_lasted_and_cleared_promptly(after_s):
    spells = [(FAULT, 1000), (STARTING, 50), (UNKNOWN, 50), (WELL, 1000)]
    assert told(spells, after_s) == [(after_s, "raised"), (1103, "cleared")]


def test_short_faults_far_apart_and_a_start_are_not_told():
    assert told([(FAULT, 290), (WELL, 310)] * 5) == []
    assert told([(STARTING, 35), (WELL, 1)] * 5, after_s=0) == []
    assert told([(STARTING, 60)], after_s=0) == [(40, "raised")]


@pytest.mark.parametrize(("fault_s", "well_s"), [(240, 20), (60, 60), (1, 1), (20, 200)])
def test_fault_that_never_lasts_unbroken_is_one_alarm(fault_s, well_s):
    spells = [(FAULT, fault_s), (WELL, well_s)] * (7200 // (fault_s + well_s))
    assert [state for _, state in told([*spells, (WELL, 400)])] == ["raised", "cleared"]


@pytest.mark.parametrize(("after_s", "spell_s", "most"), [(0, 5, 4), (0, 60, 8), (300, 600, 6)])
def test_fault_that_keeps_coming_back_falls_quiet_and_is_cleared_in_the_end(after_s, spell_s, most):
    spells = [(FAULT, spell_s), (WELL, spell_s)] * (10_000 // spell_s)
    episodes = Episodes()
    states = [state for _, state in told([*spells, (WELL, 7300)], after_s, episodes)]
    assert states == ["raised", "cleared"] * (most // 2)
    assert episodes == Episodes(), "it is forgotten"


def test_warning_is_sent_only_if_it_is_alarming_or_asked_for(monkeypatch):
    warning = [(Surveyor().survey([LinkWasBroken(3)], []), 5)]
    assert told(warning, 0) == []
    assert told(warning, 0, with_warnings=True) == [(0, "raised")]
    monkeypatch.setattr(LinkWasBroken, "is_alarming", True)
    assert told(warning, 0) == [(0, "raised")]


def test_moving_figures_and_causes_are_one_topic_and_other_faults_are_their_own():
    def topics(*conditions):
        return set(Surveyor().survey(conditions, []).sightings)

    silent, lost = ServerSilent("ftp://a", destination="a"), ConnectionLost("x", destination="a")
    assert topics(silent, LowSpace(Path("/d"), 1)) == topics(lost, LowSpace(Path("/d"), 2))
    assert len(topics(silent, replace(silent, destination="b"), LowSpace(Path("/d"), 1))) == 3
    effects = ProductsUnwritable(WHY), LowSpace(Path("/d"), 1), FloorOutOfReach(Path("/d"), 1, 0)
    assert topics(JournalUnwritable(WHY), *effects) == topics(JournalUnwritable(WHY))


def test_destination_is_well_only_when_it_has_delivered_or_long_had_nothing_to_do():
    now_s = [0]
    surveyor = Surveyor(lambda: now_s[0])

    def is_well(waiting, success_unix_s):
        status = DestinationStatus("a", waiting, 0, success_unix_s, None)
        return surveyor.survey([], [status]).is_well("destination a")

    assert not is_well(0, None) and not is_well(5, time.time() + 3600)
    assert is_well(5, time.time())
    now_s[0] = 1000
    assert is_well(0, None) and not is_well(5, time.time() - 3600)


def test_station_is_cleared_only_when_it_is_heard_or_taken_off_the_list():
    def is_well(name, glance, listed=None):
        return by_station(WELL, glance, listed).is_well(f"silent {name}")

    heard = Glance([{"code": "FKT", "last_file": "x"}], problem=None)
    assert is_well("FKT", heard) and is_well("FKT_GPS02", heard)
    assert not is_well("FKT_GPS02", replace(heard, silent=("FKT",)))
    assert not is_well("FKT", Glance(problem=StillLooking())) and not is_well("SAY", heard)
    assert is_well("SAY", heard, ["FKT"])


def restarted(record, path, **changes):
    path.write_text(json.dumps(json.loads(records.encode([record])) | changes))
    return records.load(path)[0]


def test_time_towards_after_adds_up_over_reboots_and_nothing_is_repeated(tmp_path):
    record, states = records.Record(("", "", "")), []
    for _ in range(8):
        states.append(
            [state for _, state in told([(STARTING, 2), (FAULT, 70)], 300, record.episodes)]
        )
        record = restarted(record, tmp_path / "file", boot="another")
    assert states == [[], [], [], [], ["raised"], [], [], []]
    assert told([(UNKNOWN, 100), (WELL, 9)], 300, record.episodes) == [(103, "cleared")]


@pytest.mark.parametrize(("then", "count"), [(FAULT, 1), (WELL, 0)])
def test_stop_counts_only_if_the_fault_is_there_on_both_sides(tmp_path, then, count):
    record = records.Record(("", "", ""))
    told([(FAULT, 2)], 300, record.episodes)
    record = restarted(record, tmp_path / "file", uptime_s=time.monotonic() - 400)
    assert len(told([(STARTING, 2), (then, 1), (FAULT, 1)], 300, record.episodes)) == count


def test_file_of_version_1_is_read_and_a_damaged_or_later_one_is_begun_anew(tmp_path):
    text = """{"version": 1, "boot": "b", "uptime_s": 9, "entries": [{"marks": ["a", "b", "c"],
    "episodes": {"open": {"outage": {"seen": "fault", "fault_s": 7}}, "cleared": {}}, "dropped": 0,
    "waiting": [{"topic": "outage", "code": "x", "severity": "problem", "values": {}, "text": "t",
    "text_zh": "z", "began": "2025-03-21T00:00:00Z", "ended": null, "id": "1"}]}]}"""
    (path := tmp_path / "file").write_text(text)
    (record,) = records.load(path)
    assert (record.episodes.open["outage"].fault_s, record.waiting[0].state) == (7, "raised")
    for spoilt in (
        "",
        "[]",
        "\0" * 9,
        text[:99],
        text.replace("7", "[]"),
        text.replace("1,", "2,"),
    ):
        path.write_text(spoilt)
        assert records.load(path) == []


def test_full_queue_gives_up_what_is_over_and_keeps_what_stands():
    record = records.Record(("", "", ""))
    record.add([Message.of(topic, NoObservations()) for topic in ("first", "standing")])
    for number in range(150):
        record.add([alarm := Message.of(str(number), NoObservations())])
        record.add([alarm.cleared(0)])
    assert (len(record.waiting), record.dropped) == (200, 102)
    assert [each.topic for each in record.waiting[:4]] == ["first", "standing", "51", "51"]


def test_thousand_silent_stations_take_two_messages_and_the_one_on_its_way_is_not_changed():
    record, codes = records.Record(("", "", "")), [f"S{n:03}" for n in range(1000)]
    for part in (codes[:400], codes[400:500], codes[500:]):
        record.add([Message.of(f"silent {c}", StationsSilent(1, (c,))) for c in part])
    assert [each.values["stations"] for each in record.waiting] == [codes[:400], codes[400:]]


def test_entries_are_known_again_when_they_are_reordered_or_corrected():
    one, two = Alarm(url="https://u:pw@h/one"), Alarm(url="https://h/two")
    first, second = records.match([one, two], [])

    def places(*entries):
        known = [replace(first, dropped=1), replace(second, dropped=2)]
        return [record.dropped for record in records.match(entries, known)]

    assert places(Alarm(url="https://h/two", after=1), Alarm(url="https://u:new@h/one")) == [2, 1]
    assert places(Alarm(url="https://h/new"), two) == [0, 2]
    first.waiting.append(Message.of("outage", NoObservations()))
    assert places(Alarm(url="https://other/one"), Alarm(url="https://h/new"), two) == [0, 1, 2]
