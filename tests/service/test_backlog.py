import json

from hypothesis import given
from hypothesis import strategies as st

from svrelay.service.backlog import Backlog


@given(st.lists(st.sampled_from(["trip", "alarm", "start", "blocked"]), max_size=40))
def test_overflow_is_counted_keeps_order_and_spares_trips(kinds):
    events = [{"event": kind, "n": n} for n, kind in enumerate(kinds)]
    backlog = Backlog(10)
    for event in events:
        backlog.add([event])
    kept = [json.loads(entry.line) for entry in backlog.oldest(100)]
    assert kept == [event for event in events if event in kept]
    assert (len(kept), backlog.dropped) == (min(10, len(events)), max(0, len(events) - 10))
    trips = [event for event in events if event["event"] == "trip"]
    assert [event for event in kept if event["event"] == "trip"] == trips[-10:]


def test_events_stay_until_confirmed():
    backlog = Backlog(10)
    backlog.add([{"event": kind} for kind in ("start", "trip", "reset")])
    assert backlog.oldest(2) == backlog.oldest(2)
    backlog.confirm(backlog.oldest(2)[-1])
    assert [entry.line for entry in backlog.oldest(5)] == ['{"event": "reset"}']
