"""A crash is a relay whose Python side is left as it stands, and the next start is a new one.

What the recovery must give is what the same engine gives to a reader that is alive.
"""

import asyncio
import json
import os
import random
import resource
import shutil
import tempfile
from pathlib import Path

import comtrade
import numpy as np
import pytest

from svrelay.config.relay import Config
from svrelay.engine.engine import Engine
from svrelay.engine.log import SLOTS_FOR_TRIPS
from svrelay.engine.state import EVENT_SLOTS
from svrelay.replay.player import replay
from svrelay.service.records import shared_memory
from svrelay.service.records.journal import read_journal
from svrelay.service.records.output import RecordsOutput
from svrelay.service.records.safekeeping import VARIABLE, Safekeeping
from tests.support.outputs import (
    RATE,
    config_of,
    file_size_limit,
    island,
    stretches,
    trips_of,
    wait_for,
    waves,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(has no channels for|marked as missing)")


@pytest.fixture(autouse=True)
def memory(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        monkeypatch.setenv(VARIABLE, folder)
        yield Path(folder)


class Run:
    def __init__(self, directory, config=None, history_s=3):
        records = {"records": {"directory": str(directory)}}
        given = (config or config_of()).model_dump(exclude_unset=True, by_alias=True)
        self.config, self.events, self.raised = Config.model_validate(given | records), [], []
        self.keeping = Safekeeping(directory)
        self.engine = Engine(self.config, history_s=history_s, memory=self.keeping.memory)
        settings = self.config.records
        self.output = RecordsOutput(self.engine, settings, self.keeping, self.raised.append)
        asyncio.run(self.output.start())

    def number(self, events):
        for event in events:
            self.events.append(event)
            event["id"] = f"{self.keeping.run}-{len(self.events)}"
        return events

    def feed(self, frames):
        for events in stretches(self.engine, frames):
            self.output.take(self.number(events))

    def feed_unheard(self, frames):
        self.number(self.engine.feed(frames))

    def settle(self):
        wait_for(lambda: not self.output.journal.queue and self.output.recorder.has_drafted_all)

    def crash(self):
        recorder = self.output.recorder
        for writer in (self.output.journal, recorder, recorder._drafts):
            writer._write_next = lambda: False
            writer.close()
        for claim in self.keeping._claims:
            os.close(claim)
        return self

    def stop(self):
        self.output.take([])
        asyncio.run(self.output.stop())
        self.keeping.close()
        return self

    def warnings(self):
        return {e["condition"]: e["reason"] for e in self.raised if e["event"] == "warning"}


def split(frames, at_s):
    is_early = frames.time_ns < frames.time_ns[0] + at_s * 1e9
    return frames.take(is_early), frames.take(~is_early)


def crashed(directory, **options):
    """Its last events, and an island's trips among them, never left the ring."""
    run, (early, late) = Run(directory, **options), split(island(1.2, 1.0), 0.9)
    run.feed(early)
    run.output.take(run.number([{"event": "control"}]))  # ids do not count the ring's events alone
    run.settle()
    run.feed_unheard(late)
    assert trips_of(run.events) and not trips_of(read_journal(directory))
    return run.crash()


def restart(directory):
    """With other streams, bays and functions than the run that crashed."""
    return Run(directory, config_of(["other"], ["rocof"]), history_s=0.1).stop()


def headers(directory):
    return [json.loads(path.read_text()) for path in sorted(directory.glob("*.hdr"))]


def recorded(directory):
    return [trip for header in headers(directory) for trip in header["trips"]]


def trips(events):
    return [event for event in events if event["event"] == "trip"]


def test_what_was_only_in_the_ring_is_journalled_and_recorded_by_the_next_start(tmp_path, memory):
    events = crashed(tmp_path, history_s=10).events
    assert not restart(tmp_path).warnings()
    assert list(read_journal(tmp_path)) == events and recorded(tmp_path) == trips(events)
    (path,) = tmp_path.glob("*.cfg")
    record = comtrade.load(str(path), use_numpy_arrays=True)
    voltage = record.analog[record.analog_channel_ids.index("g1_VA")][: round(1.2 * RATE)]
    assert voltage == pytest.approx(waves(1.2, (1.0, np.inf))[0][:, 0], abs=0.01)
    assert json.loads(record.hdr)["recovered"]
    assert trips_of(replay(path, config_of())) == trips_of(events)
    assert not list(memory.iterdir())


@pytest.mark.parametrize("island_s", [0.5, 0.50025, 0.5005, 0.50075])
def test_a_record_that_ends_at_the_deciding_sample_shows_the_trip(tmp_path, island_s):
    frames, run = island(0.8, island_s), Run(tmp_path, config_of(functions=["dzf"]))
    early, late = split(frames, island_s)
    run.feed_unheard(early)
    for number in range(len(late)):
        if not trips(run.events):
            run.feed_unheard(late.take(slice(number, number + 1)))
    run.crash()
    restart(tmp_path)
    (path,) = tmp_path.glob("*.cfg")
    record = comtrade.load(str(path), use_numpy_arrays=True)
    general = record.status[record.status_channel_ids.index("g1_TRIP")]
    assert np.argmax(general) / RATE == pytest.approx(trips(run.events)[0]["t"], abs=1e-6)


def test_a_crash_at_the_end_of_the_recovery_repeats_nothing(tmp_path, memory):
    events = crashed(tmp_path / "records").events
    shutil.copytree(memory, tmp_path / "as-left")
    for _ in range(2):
        restart(tmp_path / "records")
        shutil.copytree(tmp_path / "as-left", memory, dirs_exist_ok=True)
    assert list(read_journal(tmp_path / "records")) == events
    assert recorded(tmp_path / "records") == trips(events)


def test_a_trip_in_a_draft_and_a_later_one_in_the_ring_are_each_recorded_once(tmp_path):
    run, frames = Run(tmp_path), island(1.5, 0.5)
    first, *_, last = trips(Engine(run.config).feed(frames))
    early, late = split(frames, (first["t"] + last["t"]) / 2)
    run.feed(early)
    run.settle()
    run.feed_unheard(late)
    run.crash()
    restart(tmp_path)
    assert list(read_journal(tmp_path)) == run.events
    assert recorded(tmp_path) == trips(run.events) and len(headers(tmp_path)) == 2


@pytest.mark.parametrize("is_taken", [True, False])
def test_a_crash_during_a_reload_goes_by_the_settings_in_force(tmp_path, is_taken):
    run, (early, late) = Run(tmp_path, config_of(functions=["dzf"])), split(island(1.5, 1.0), 0.1)
    data = run.config.model_dump(exclude_unset=True)
    data["bays"]["g1"] |= {"idi": {}, "outputs": {"field": "idi"}}
    run.feed(early)
    run.settle()
    for step in ("request", "feed") if is_taken else ("feed", "request"):
        if step == "feed":
            run.feed_unheard(late)
        else:
            run.engine.request_settings(Config.model_validate(data))
    run.crash()
    restart(tmp_path)
    assert list(read_journal(tmp_path)) == run.events and recorded(tmp_path) == trips(run.events)
    assert any(event.get("output") == "field" for event in run.events) == is_taken
    assert ("idi" in headers(tmp_path)[0]["settings"]["bays"]["g1"]) == is_taken


def test_a_trip_in_a_test_is_recovered_as_one_however_long_ago_the_test_began(tmp_path, memory):
    run = Run(tmp_path, config_of(relay={"frequency_hz": 50, "mode": "test"}))
    early, late = split(island(1.2, 1.0), 0.9)
    run.feed(early)
    for _ in range(30):
        run.output.take(run.number([{"event": "control", "reason": "x" * 100_000}]))
        run.settle()
    assert next(memory.glob("*/spool")).stat().st_size < 1.5e6
    run.feed_unheard(late)
    run.crash()
    restart(tmp_path)
    assert list(read_journal(tmp_path)) == run.events
    assert {trip["mode"] for trip in recorded(tmp_path)} == {"test"}


def test_nothing_is_lost_over_crashes_and_stops_while_the_disk_refuses(tmp_path, memory):
    def refusing(_path, *_, **__):
        raise OSError(28, "No space left on device")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("svrelay.service.records.journal.Journal.append", refusing)
        patch.setattr("svrelay.service.records.drafts.DraftWriter._append", refusing)
        patch.setattr("svrelay.service.records.store.RecordStore.write", refusing)
        events = []
        for seconds, end in ((1.2, Run.crash), (0.2, Run.crash), (0.2, Run.stop), (0.2, Run.stop)):
            run = Run(tmp_path)
            assert run.output.recovered == events  # MQTT is given these
            run.feed(island(seconds, 1.0))
            events = events + end(run).events
        assert len(list(memory.glob("*/memory"))) == 2  # the trip's, and the last run's
    restart(tmp_path)
    assert list(read_journal(tmp_path)) == events and recorded(tmp_path) == trips(events) != []
    assert not list(memory.iterdir())


def test_a_torn_line_of_the_spool_leaves_its_events_in_the_ring(tmp_path, memory):
    events = crashed(tmp_path).events
    with next(memory.glob("*/spool")).open("ab") as file:
        file.write(b'{"format": 1, "standing": {"run')
    assert not restart(tmp_path).warnings() and list(read_journal(tmp_path)) == events


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 3],
    "blank": lambda content: bytes(len(content)),
    "noise": lambda content: random.Random(1).randbytes(len(content)),
    "foreign": lambda content: b"[1, 2]\n",
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["memory", "plan-0", "spool"])
def test_damage_is_told_or_harmless_and_invents_no_event(tmp_path, memory, name, damage):
    events = crashed(tmp_path).events
    path = next(memory.glob(f"*/{name}"))
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    is_told = "recovery_failed" in restart(tmp_path).warnings()
    journal = list(read_journal(tmp_path))
    assert journal == events[: len(journal)] and (is_told or journal == events)
    assert not list(memory.iterdir())


def test_another_version_gives_its_spool_and_a_warning_for_its_ring(tmp_path, monkeypatch):
    run = Run(tmp_path)
    run.keeping.keep(run.number([{"event": "control"}]), were_safe=False)
    run.feed_unheard(island(0.7))
    run.crash()
    monkeypatch.setattr(shared_memory, "_layout", lambda: "another")
    assert "another version" in restart(tmp_path).warnings()["recovery_failed"]
    assert list(read_journal(tmp_path)) == run.events[:1]


def test_a_folder_that_others_could_write_is_told_of_and_not_read(tmp_path, memory):
    crashed(tmp_path)
    next(memory.iterdir()).chmod(0o777)
    assert "not this user's alone" in restart(tmp_path).warnings()["recovery_failed"]
    assert not trips(read_journal(tmp_path))


def test_a_relay_with_another_directory_leaves_the_remains_alone(tmp_path):
    events = crashed(tmp_path / "one").events
    assert restart(tmp_path / "two").output.recovered == []
    restart(tmp_path / "one")
    assert list(read_journal(tmp_path / "one")) == events


def test_a_live_relay_with_the_same_path_in_another_container_is_left_alone(tmp_path, memory):
    live = Run(tmp_path / "records")
    live.feed_unheard(island(0.7))
    (tmp_path / "records").rename(tmp_path / "its-volume")
    assert restart(tmp_path / "records").output.recovered == []
    assert len(list(memory.glob("*/memory"))) == 1
    live.crash()


@pytest.mark.parametrize("fault", ["a disk", "missing", "full", "deleted"])
def test_without_its_memory_the_relay_warns_and_keeps_its_journal(
    tmp_path, memory, monkeypatch, fault
):
    if fault in ("a disk", "missing"):
        monkeypatch.setenv(VARIABLE, "/proc" if fault == "a disk" else str(memory / "none"))
    Engine(config_of(), history_s=1)  # so that nothing is compiled under the limit
    with file_size_limit(1 << 20 if fault == "full" else resource.RLIM_INFINITY):
        run = Run(tmp_path)
    if fault == "deleted":
        shutil.rmtree(next(memory.iterdir()))
    run.feed(island(0.7))
    assert "a trip's event" in run.stop().warnings()["no_crash_memory"]
    assert list(read_journal(tmp_path)) == run.events and recorded(tmp_path) == trips(run.events)
    assert not list(memory.iterdir())


def test_with_no_room_for_the_samples_the_events_are_still_kept(tmp_path, caplog):
    Engine(config_of(), history_s=1)
    with file_size_limit(10 << 20):
        run = crashed(tmp_path, history_s=60)
    assert "the record of a trip" in run.warnings()["no_crash_memory"]
    restart(tmp_path)
    assert list(read_journal(tmp_path)) == run.events and "no record of the trip" in caplog.text


def test_every_page_is_there_before_the_engine_runs(tmp_path, memory):
    """So that none can be refused with SIGBUS, or faulted in, on the way to a trip."""
    run = Run(tmp_path)
    file, state = next(memory.glob("*/memory")), run.engine.state
    blocks = file.stat().st_blocks
    areas = [
        np.asarray(area).view(np.uint8).ravel() for area in (state.core.log.events, state.history)
    ]
    before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    for area in areas:
        area[::4096] |= 0
    assert resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before < 20  # of 1,000 pages
    state.feeds.view(np.uint8)[::4096] |= 0  # their buffers are not in the file
    assert file.stat().st_blocks == blocks and 512 * blocks < file.stat().st_size - 2e6
    run.stop()


def test_a_ring_that_chatter_has_filled_still_takes_a_trip():
    engine, (early, late) = Engine(config_of()), split(island(0.7), 0.5)
    engine.feed(early)
    ring = engine.state.core.log
    ring.events["time_ns"], ring.written = 1, ring.taken + EVENT_SLOTS - SLOTS_FOR_TRIPS
    assert trips_of(engine.feed(late)) == trips_of(Engine(config_of()).feed(island(0.7))) != []
    assert ring.overflowed
