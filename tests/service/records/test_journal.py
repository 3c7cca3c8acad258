import json
import sys

import pytest

from svrelay.errors import InputError
from svrelay.service.records.journal import Journal, read_journal
from tests.support.command import environment
from tests.support.outputs import file_size_limit, running, wait_for


def lines(*numbers):
    return [json.dumps({"event": "start", "n": n, "bay": "č\n"}) for n in numbers]


def numbers_in(path, warn=pytest.fail):
    return [event["n"] for event in read_journal(path, warn)]


def test_a_restart_appends_and_the_file_gives_its_format(tmp_path):
    Journal(tmp_path, 1e6, pytest.fail).append(lines(1, 2))
    before = (tmp_path / "events.jsonl").read_text()
    Journal(tmp_path, 1e6, pytest.fail).append(lines(3))
    assert (tmp_path / "events.jsonl").read_text() == before + lines(3)[0] + "\n"
    assert json.loads(before.splitlines()[0]) == {"event": "journal", "format": 1}
    assert numbers_in(tmp_path) == numbers_in(tmp_path / "events.jsonl") == [1, 2, 3]


def test_a_file_torn_at_any_byte_loses_only_that_line(tmp_path):
    path, heard = tmp_path / "events.jsonl", []
    journal = Journal(tmp_path, 1e6, heard.append)
    journal.append(lines(0, 1))
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        survivors = list(range(whole[:size].count(b"\n") - 1))
        assert numbers_in(tmp_path, [].append)[: len(survivors)] == survivors
        journal.append(lines(9))
        assert numbers_in(tmp_path) == [*survivors, 9]
    assert len(heard) == len(whole) - 3


def test_the_reader_names_damage_and_goes_on(tmp_path):
    heard, (first, second) = [], lines(1, 2)
    (tmp_path / "events.jsonl").write_bytes(f"{first}\n\0\0\n[]\n{second}\n".encode() + b"\xff{")
    assert numbers_in(tmp_path, heard.append) == [1, 2]
    assert [message.split(", ")[1].split(":")[0] for message in heard] == [
        "line 2",
        "line 3",
        "line 5",
    ]


def test_another_format_is_set_aside_unchanged_and_not_misread(tmp_path):
    later = '{"event": "journal", "format": 2}\nsomething new'
    (tmp_path / "events.jsonl").write_text(later)
    Journal(tmp_path, 1e6, pytest.fail).append(lines(1))
    assert (tmp_path / "events-000001.jsonl").read_text() == later
    assert numbers_in(tmp_path / "events.jsonl") == [1]
    with pytest.raises(InputError, match="line 1: journal format 2"):
        numbers_in(tmp_path)


def test_rotation_keeps_the_newest_within_the_quota(tmp_path):
    journal = Journal(tmp_path, 10_000, pytest.fail)
    for n in range(0, 1000, 5):
        journal.append(lines(*range(n, n + 5)))
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 10_000
    kept = numbers_in(tmp_path)
    assert len(kept) > 150
    assert kept == list(range(1000 - len(kept), 1000))


def test_a_write_that_fails_part_way_leaves_nothing(tmp_path):
    journal = Journal(tmp_path, 1e8, pytest.fail)
    journal.append(lines(1))
    with file_size_limit(1_000_000), pytest.raises(OSError, match="too large"):
        journal.append(lines(*range(30_000)))
    journal.append(lines(2))
    assert numbers_in(tmp_path) == [1, 2]


WRITER = """
import itertools, json, pathlib, sys
from svrelay.service.records.journal import Journal
journal = Journal(pathlib.Path(sys.argv[1]), 1e7, print)
for n in itertools.count():
    journal.append([json.dumps({"event": "start", "n": n, "pad": "x" * 30_000})])
"""


def test_kill_9_leaves_an_unbroken_journal(tmp_path):
    with running(sys.executable, "-c", WRITER, tmp_path, env=environment()):
        wait_for(lambda: len(list(tmp_path.iterdir())) > 2)
    Journal(tmp_path, 1e7, [].append).append(lines(-1))
    *before, last = numbers_in(tmp_path, [].append)
    assert (before, last) == (list(range(before[0], before[-1] + 1)), -1)
    assert len(before) > 50
