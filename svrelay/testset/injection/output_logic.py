"""Judges a bay's outputs by their expressions, from the signals that were heard in the same case.

GOOSE does not show a stage, a function's own alarm or a latch. So each gate gets two sets of
times: when it must be on, and when it may be.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from svrelay.config.logic import ANY_STAGE, Gate, Kind
from svrelay.config.relay import Config
from svrelay.protection.registry import functions_of
from svrelay.testset.injection.contacts import Edges
from svrelay.testset.injection.sequence import LEAD_S, Injection
from svrelay.testset.injection.states import State
from svrelay.testset.suites.results import Finding

Spans = list[tuple[float, float]]  # rising, and apart

_ALWAYS: Spans = [(-math.inf, math.inf)]
_UNHEARD: Spans = [(-math.inf, -LEAD_S)]
_TIMER_SHARE = 0.01
_SIGNALS = {Kind.OPERATED: "operate", Kind.STARTED: "start", Kind.BLOCKED: "blocked"}


def _not(spans: Spans) -> Spans:
    ends = [-math.inf, *(end for span in spans for end in span), math.inf]
    return [(on, off) for on, off in zip(ends[::2], ends[1::2], strict=True) if on < off]


def _and(first: Spans, second: Spans) -> Spans:
    shared = ((max(a[0], b[0]), min(a[1], b[1])) for a in first for b in second)
    return [(on, off) for on, off in shared if on < off]


def _or(first: Spans, second: Spans) -> Spans:
    return _not(_and(_not(first), _not(second)))


def _delayed(spans: Spans, delay_s: float) -> Spans:
    return [(on + delay_s, off) for on, off in spans if on + delay_s < off]


def _holds(spans: Spans, t: float) -> bool:
    return any(on <= t < off for on, off in spans)


class _Bounds(NamedTuple):
    must: Spans
    may: Spans


class OutputLogic:
    """An output that is wrong for no longer than `tolerance_s` passes."""

    def __init__(
        self,
        config: Config,
        bay: str,
        states: Sequence[State],
        injection: Injection,
        tolerance_s: float,
    ) -> None:
        self._bay, self._states, self._injection = config.bays[bay], states, injection
        self._logic, self._tolerance_s = self._bay.logic(), tolerance_s
        self._functions = [function.name for function, _ in functions_of(self._bay)]
        self._are_off = config.relay.mode not in ("on", "test")
        resets_s = [on + tolerance_s for on, _ in self._input("reset", True)]
        self._start_s = max([0.0, *resets_s])  # a reset makes the latches unknown until then
        self.signals = {f"outputs.{name}" for name in self._logic.outputs}
        self.signals.update(filter(None, map(self._signal_of, self._logic.gates)))

    def _signal_of(self, gate: Gate) -> str:
        if gate.kind in _SIGNALS:
            return f"{self._functions[gate.first]}.{_SIGNALS[gate.kind]}"
        return "trip" if gate.kind == Kind.GENERAL_TRIP else ""

    def _input(self, name: str, value: bool) -> Spans:
        spans: Spans = []
        for segment in self._injection.segments:
            if segment.inputs.get(name) is value:
                end_s = round(segment.start_s + segment.duration_s, 9)
                spans = _or(spans, [(segment.start_s, end_s)])
        return spans

    def _timed_out(self, signal: str, stage: int) -> Spans:
        """From when a state that times this stage expects it to have operated."""
        spans: Spans = []
        for number, state in enumerate(self._states):
            start_s, end_s = self._injection.span_s(number)
            for expected in state.expect:
                if expected.time_s and (expected.signal, expected.stage) == (signal, stage):
                    due_s = math.inf if expected.after else start_s + expected.window[1]
                    spans = _or(spans, _and([(due_s, end_s)], _ALWAYS))
        return spans

    def _source(self, gate: Gate, edges: Edges) -> _Bounds:
        if gate.kind == Kind.INPUT:
            name = self._bay.input_names[gate.first]
            return _Bounds(self._input(name, True), _not(self._input(name, False)))
        if not (signal := self._signal_of(gate)):
            return _Bounds([], _ALWAYS)
        must = heard = edges.spans(signal)
        if gate.kind in (Kind.OPERATED, Kind.STARTED) and gate.second != ANY_STAGE:
            operate = f"{self._functions[gate.first]}.operate"
            must = _and(heard, self._timed_out(operate, gate.second + 1))
        return _Bounds(must, _or(heard, _UNHEARD))

    def _latched(self, spans: Spans) -> Spans:
        later = _and(spans, [(self._start_s, math.inf)])
        return _or(spans, [(later[0][0], math.inf)] if later else [])

    def _evaluate(
        self, edges: Edges, on: Collection[int], unknown: Collection[int]
    ) -> dict[str, _Bounds]:
        """By output. `on` and `unknown` are latches, as they stand when the judging starts."""
        found: list[_Bounds] = []
        for place, gate in enumerate(self._logic.gates):
            if gate.kind < Kind.AND:
                found.append(self._source(gate, edges))
                continue
            must, may = found[gate.first]
            if gate.kind in (Kind.AND, Kind.OR):
                join, other = _and if gate.kind == Kind.AND else _or, found[gate.second]
                must, may = join(must, other.must), join(may, other.may)
            elif gate.kind == Kind.NOT:
                must, may = _not(may), _not(must)
            elif gate.kind == Kind.DELAY:
                must = _delayed(must, gate.delay_s * (1 + _TIMER_SHARE))
                may = _delayed(may, gate.delay_s * (1 - _TIMER_SHARE))
            else:
                must = _ALWAYS if place in on else self._latched(must)
                may = _ALWAYS if place in unknown else self._latched(may)
            found.append(_Bounds(must, may))
        outputs = self._logic.outputs.items()
        return {name: _Bounds([], []) if self._are_off else found[at] for name, at in outputs}

    def _unknown_latches(self, edges: Edges) -> list[int]:
        """A latch is off if, were it on, an output would be on that is not."""
        latches = [at for at, gate in enumerate(self._logic.gates) if gate.kind == Kind.LATCH]
        return [
            latch
            for latch in latches
            if not any(
                _holds(bounds.must, self._start_s)
                and not _holds(edges.spans(f"outputs.{name}"), self._start_s)
                for name, bounds in self._evaluate(edges, [latch], latches).items()
            )
        ]

    def _first_long(self, spans: Spans) -> float | None:
        return next((on for on, off in spans if off - on > self._tolerance_s), None)

    def findings(self, edges: Edges) -> Iterator[Finding]:
        """None for an output that was free to be on or off."""
        judged = [(self._start_s, self._injection.duration_s)]
        for name, bounds in self._evaluate(edges, [], self._unknown_latches(edges)).items():
            signal = f"outputs.{name}"
            must, may, heard = (_and(spans, judged) for spans in (*bounds, edges.spans(signal)))
            if (due_s := self._first_long(must)) is not None:
                off_s = self._first_long(_and(must, _not(heard)))
                remark = "" if off_s is None else f"it was off at {off_s:.3f} s"
                window = may[0][0], due_s + self._tolerance_s
                on_s = None if remark else next((on for on, _ in _and(heard, may)), None)
                yield Finding(signal, "comes on", window, on_s, remark=remark)
            undue_s = self._first_long(_and(heard, _not(may)))
            if undue_s is not None or not may:
                yield Finding(signal, "stays off", None, undue_s)

    def latched_before(self, edges: Edges) -> list[str]:
        """The outputs that only an earlier latch can explain. They show nothing."""
        fresh = self._evaluate(edges, [], [])
        as_found = self._evaluate(edges, [], self._unknown_latches(edges))
        return [
            name
            for name in fresh
            if _holds(_and(as_found[name].may, edges.spans(f"outputs.{name}")), self._start_s)
            and not _holds(fresh[name].may, self._start_s)
        ]
