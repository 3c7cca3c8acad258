"""Lays a suite's results out by bay and function."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import jinja2

from svrelay import __version__
from svrelay.config.writing import toml_value
from svrelay.engine.timeline import printable
from svrelay.testset.injection.case import InjectedCase
from svrelay.testset.planning.bench import Bench, Tolerances
from svrelay.testset.planning.plan import benches
from svrelay.testset.reporting.drawing import characteristic_pictures
from svrelay.testset.suites.loading import AnyCase
from svrelay.testset.suites.output import counts_line
from svrelay.testset.suites.results import Finding, Result


@dataclass
class _Section:
    title: str
    bench: Bench | None = None
    results: list[Result] = field(default_factory=list)

    @property
    def prefix(self) -> str:
        """Of the names that a plan gives its cases."""
        return f"{self.bench.bay_name} {self.bench.function.name} " if self.bench else ""

    @property
    def own(self) -> tuple[str, ...]:
        """How the names of its function's signals begin."""
        return (f"{self.bench.function.name}.",) if self.bench else ()

    @property
    def has_failed(self) -> bool:
        return any(result.differences for result in self.results)

    @property
    def settings(self) -> str:
        given = self.bench.settings.model_dump(exclude_none=True) if self.bench else {}
        return ", ".join(f"{key} = {toml_value(value)}" for key, value in given.items())

    @property
    def pictures(self) -> list[str]:
        findings = [f for r in self.results for f in r.findings if f.subject.startswith(self.own)]
        pictures = characteristic_pictures(self.bench, findings) if self.bench else ()
        return [base64.b64encode(svg).decode() for svg in pictures]


@dataclass
class _OutputSection(_Section):
    bay: str = ""
    outputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def prefix(self) -> str:
        return f"{self.bay} outputs on "

    @property
    def own(self) -> tuple[str, ...]:
        return ("outputs.",)

    @property
    def settings(self) -> str:
        return "; ".join(f"{k} = {' '.join(text.split())}" for k, text in self.outputs.items())


def _sections(cases: Sequence[AnyCase], results: Sequence[Result]) -> list[_Section]:
    """A characteristic is drawn from the config as it is, not as a case has changed it."""
    sections: dict[tuple[int, str, str], _Section] = {}
    others = _Section("Other cases")
    injected = [case for case in cases if isinstance(case, InjectedCase)]
    unchanged = {case.case.config: case.config for case in injected if not case.case.changes_config}
    for case, result in zip(cases, results, strict=True):
        section = others
        if result.findings and isinstance(case, InjectedCase):
            config = unchanged.get(case.case.config, case.config)
            key = id(config), case.bay, result.findings[0].subject.partition(".")[0]
            if case.case.outputs_within_s is not None:
                key, outputs = (*key[:2], "outputs"), config.bays[case.bay].outputs or {}
                sections.setdefault(
                    key, _OutputSection(f"{case.bay}: Outputs", bay=case.bay, outputs=outputs)
                )
            for bench in () if key in sections else benches(config, Tolerances()):
                if (bench.bay_name, bench.function.name) == key[1:]:
                    title = f"{case.bay}: {bench.function.title}"
                    sections[key] = _Section(title, bench)
            section = sections.get(key, others)
        if result.findings or result.verdict == "passed":
            section.results.append(result)
    return [section for section in (*sections.values(), others) if section.results]


def _place_percent(finding: Finding) -> float | None:
    """Where the measured value lies on a bar whose middle half is the window."""
    low, high = finding.window or (0, 0)
    if finding.measured is None or not 0 < high - low < math.inf or finding.measure == "ends_on":
        return None
    return round(min(max(25 + 50 * (finding.measured - low) / (high - low), 2), 98), 1)


def report_page(
    title: str, cases: Sequence[AnyCase], results: Sequence[Result], interface: str | None
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=printable,
    )
    verdicts = {result.verdict for result in results}
    return environment.get_template("page.html.j2").render(
        title=title,
        version=__version__,
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        interface=interface,
        has_failed=bool(verdicts & {"failed", "error"}),
        is_complete="not tested" not in verdicts,
        counts=counts_line(results),
        results=results,
        sections=_sections(cases, results),
        place_percent=_place_percent,
    )
