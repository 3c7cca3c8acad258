"""The output that keeps the journal and the records, starting with what earlier runs owe."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from svrelay.config.services import RecordsSettings
from svrelay.engine.engine import Engine
from svrelay.engine.events import JsonObject
from svrelay.service.records.safekeeping import Safekeeping
from svrelay.service.records.writers import JournalWriter, RecordWriter


class RecordsOutput:
    def __init__(
        self,
        engine: Engine,
        settings: RecordsSettings,
        keeping: Safekeeping,
        raise_event: Callable[[JsonObject], None],
    ) -> None:
        self._raise_event, self.directory = raise_event, Path(settings.directory)
        self._keeping, self._ring = keeping, engine.state.core.log
        self.recorder = RecordWriter(engine, settings, keeping.dead_runs)
        self.journal = JournalWriter(settings, self.recorder.wait_for_drafts)
        self.recovered: list[JsonObject] = []

    async def start(self) -> None:
        keeping = self._keeping
        keeping.begin(self._ring)
        for run in keeping.dead_runs:
            if run.fault:
                keeping.report_loss(f"{run.folder}: {run.fault}")
        owed = [event for run in keeping.dead_runs for event in run.events]
        self.recovered = self.journal.make_good(owed + self.recorder.interrupted_trips)
        for trip in (event for event in self.recovered if event["event"] == "trip"):
            self.journal.trouble.warn(
                f"recovered an earlier run's trip: {trip['bay']} {trip['function']}, {trip['time']}"
            )
        self.journal.start()
        await asyncio.to_thread(self.journal.wait)  # before the recorder discards their drafts
        self.recorder.start()

    def _keep(self, events: list[JsonObject]) -> None:
        were_safe = not self.journal.queue and self.recorder.has_drafted_all
        self._keeping.keep(events, were_safe)
        if were_safe and not self.recorder.is_recovering:
            self._keeping.forget_dead_runs()

    def take(self, events: list[JsonObject]) -> None:
        try:
            self._keep(events)
            self.recorder.take(events)
        finally:
            self.journal.take(events)
        for news in (self._keeping.news, self.recorder.news):
            while news:
                self._raise_event(news.popleft())

    async def stop(self) -> None:
        self.recorder.finish()
        await asyncio.gather(*(asyncio.to_thread(w.close) for w in (self.journal, self.recorder)))
        self._keep([])
