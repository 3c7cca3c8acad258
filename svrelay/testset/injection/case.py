"""A case that injects states and ramps, and judges the relay's signals."""

import math
from collections.abc import Collection, Iterator, Mapping

from svrelay.config.explain import dotted, suggestion
from svrelay.config.relay import Config
from svrelay.config.wiring import machine_of
from svrelay.errors import InputError
from svrelay.protection.registry import functions_of
from svrelay.testset.injection import quantities
from svrelay.testset.injection.contacts import Edges, own_contacts
from svrelay.testset.injection.goose_inputs import InputPublisher
from svrelay.testset.injection.merging_units import MergingUnits, wired_inputs
from svrelay.testset.injection.output_logic import OutputLogic
from svrelay.testset.injection.sequence import LEAD_S, Injection
from svrelay.testset.injection.states import Expectation
from svrelay.testset.suites.results import Finding, Point, Result
from svrelay.testset.suites.schema import Case
from svrelay.wire.frames import FrameBatch

_WHAT = {
    "pickup": "pick-up", "dropout": "drop-out", "time_s": "time", "reset_time_s": "reset time",
    "stays_off": "stays off", "ends_on": "ends on",
}  # fmt: skip


class InjectedCase:
    """`other_signals` are those that the suite names beside the relay's own."""

    def __init__(
        self, name: str, case: Case, config: Config, other_signals: Collection[str] = ()
    ) -> None:
        self.name, self.case, self.config = name, case, config
        self.bay = case.bay or next(iter(config.bays))
        if self.bay not in config.bays or not (case.bay or len(config.bays) == 1):
            raise InputError(f"bay: name the one to inject; {suggestion(self.bay, config.bays)}")
        for function, number in case.only_stage.items():
            self.config = config = _with_one_stage(config, self.bay, function, number)
        bay = config.bays[self.bay]
        self.injection = Injection(case.states, config.relay.frequency_hz, bay.vector_group)
        if unwired := self.injection.named - wired_inputs(config, self.bay):
            raise InputError(f'{min(unwired)}: no channel of bay "{self.bay}" carries it')
        for key in self.injection.segments[-1].inputs.keys() - bay.inputs_by_name.keys():
            raise InputError(
                f'inputs: the bay has no "{key}"; {suggestion(key, bay.inputs_by_name)}'
            )
        self._signals = [*own_contacts(config, self.bay), *other_signals]
        self._expected = [
            (number, expected, self._quantity(number, place, expected))
            for number, state in enumerate(case.states)
            for place, expected in enumerate(state.expect)
        ]
        self._logic = None
        if (within_s := case.outputs_within_s) is not None:
            if not bay.outputs:
                raise InputError(f'outputs_within_s: bay "{self.bay}" has no outputs')
            self._logic = OutputLogic(config, self.bay, case.states, self.injection, within_s)

    def _quantity(self, number: int, place: int, expected: Expectation) -> str | None:
        key = dotted(("states", number, "expect", place))
        for signal in expected.signals - set(self._signals):
            advice = suggestion(signal, self._signals)
            raise InputError(f'{key}: the bay has no signal "{signal}"; {advice}')
        own = [s for s in self.injection.segments if s.state == number and not s.step]
        begin, end = own[0].begin, own[-1].end
        known = quantities.by_name(begin, self.config, self.bay)
        if expected.quantity and expected.quantity not in known:
            raise InputError(f"{key}.quantity: unknown; {suggestion(expected.quantity, known)}")
        if expected.quantity or expected.measure not in ("pickup", "dropout"):
            return expected.quantity
        moving = sorted(quantities.short_name(name) for name in begin if begin[name] != end[name])
        if len(moving) != 1:
            names = ", ".join(moving) or "nothing"
            raise InputError(f"{key}.quantity: missing; name what to measure (it ramps {names})")
        return moving[0]

    @property
    def judged_signals(self) -> set[str]:
        expected = {signal for _, expected, _ in self._expected for signal in expected.signals}
        expected |= self._logic.signals if self._logic else set()
        return expected.union(*(signals.values() for _, signals, _ in self._windows()))

    def frames(
        self, config: Config, zero_s: int, rest_s: int = 0, simulated: bool = False
    ) -> Iterator[FrameBatch]:
        """A second at a time, from the rest and the lead before `zero_s` to the end."""
        units = MergingUnits(config, self.bay, self.injection, simulated)
        inputs = InputPublisher(config.bays[self.bay].inputs_by_name, self.injection, simulated)
        for second in range(-rest_s - LEAD_S, self.injection.end_s):
            yield FrameBatch.merge([inputs.frames(zero_s, second), units.frames(zero_s, second)])

    def run(self) -> Result:
        from svrelay.testset.injection.offline import run_offline

        return run_offline(self)

    def judge(self, edges: Edges, heard: Collection[str], blocks: Mapping[str, str]) -> Result:
        """`heard` are the signals that were listened to; `blocks` are reasons, by function."""
        result, unheard = Result(self.name), dict[str, None]()
        for number, expected, quantity in self._expected:
            if expected.signals <= set(heard):
                result.findings.append(self._measure(number, expected, quantity, edges, blocks))
            else:
                unheard |= dict.fromkeys(sorted(expected.signals - set(heard)))
        for kind, signals, windows in self._windows():
            for name, signal in signals.items():
                t = edges.first_on(signal, 0, self.injection.duration_s)
                if signal not in heard:
                    unheard[signal] = None
                elif t is not None or name in windows:
                    result.findings.append(Finding(name, kind, windows.get(name), t))
            result.findings += [
                Finding(name, kind, window, None, remark=f"the bay has no such {kind}")
                for name, window in windows.items()
                if name not in signals
            ]
        if self._logic and self._logic.signals <= set(heard):
            result.findings += self._logic.findings(edges)
            if latched := self._logic.latched_before(edges):
                result.not_tested = f"latched before the case, and not reset: {', '.join(latched)}"
        elif self._logic:
            unheard |= dict.fromkeys(sorted(self._logic.signals - set(heard)))
        if unheard:
            result.not_tested = f"no GOOSE member is known for {', '.join(unheard)}"
        return result

    def _windows(self) -> Iterator[tuple[str, dict[str, str], dict[str, tuple[float, float]]]]:
        """A case that expects nothing else expects no trip, as a recording does."""
        case, bay = self.case, self.config.bays[self.bay]
        expects_else = self._expected or self._logic
        trips = case.trips if "trips" in case.model_fields_set or not expects_else else None
        free = [name.rpartition(".")[2] for name in case.may_trip]
        for kind, windows in (("trip", trips), ("alarm", case.alarms), ("output", case.outputs)):
            signals = {
                name: f"{name}.operate"
                for name, function in bay.functions.items()
                if function.action == kind and name not in free
            }
            if kind == "output":
                signals = {name: f"outputs.{name}" for name in bay.outputs or ()}
            if windows is not None:
                own = {name.removeprefix(f"{self.bay}."): ends for name, ends in windows.items()}
                yield kind, signals, own

    def _measure(
        self,
        number: int,
        expected: Expectation,
        quantity: str | None,
        edges: Edges,
        blocks: Mapping[str, str],
    ) -> Finding:
        (start_s, end_s), measure = self.injection.span_s(number), expected.measure
        after_s = edges.first(expected.after, True, start_s, end_s) if expected.after else start_s
        if after_s is None:
            t, remark = None, f"{expected.after} did not come on"
        else:
            t, remark = _instant(edges, expected, start_s := after_s, end_s)
        function = expected.signal.rpartition(".")[0] or expected.signal
        is_missed = t is None and not remark and expected.signal != f"{function}.blocked"
        if is_missed and edges.is_on(f"{function}.blocked", end_s):
            remark = "it was blocked" + f": {blocks.get(function)}" * (function in blocks)

        numbers = self.injection.numbers_at(math.nextafter(end_s, 0) if t is None else t)
        point = Point(expected.stage, quantity, quantities.by_name(numbers, self.config, self.bay))
        level = point.values.get(quantity or "")
        measured, unit = None if t is None else round(t - start_s, 6), "s"
        if measure in ("pickup", "dropout"):
            measured, unit = None if t is None else level, quantities.unit_of(quantity or "")
        window = None if measure == "stays_off" else expected.window
        state = self.case.states[number].name
        what = _WHAT[measure] + f" ({state})" * bool(state)
        found = Finding(expected.signal, what, window, measured, unit, remark)
        return found.of_injection(measure, expected.nominal, point)


def _with_one_stage(config: Config, bay_name: str, name: str, number: int) -> Config:
    bay = config.bays[bay_name]
    for function, given in functions_of(bay):
        table = function.in_force(given, machine_of(bay), config.relay.frequency_hz)
        if function.name == name and 1 <= number <= len(stages := getattr(table, "stages", ())):
            table = table.model_copy(update={"stages": [stages[number - 1]]})
            changes: dict[str, object] = {name: table}
            if any(f"{name}.stage" in text for text in (bay.outputs or {}).values()):
                changes["outputs"] = None  # the stages that they name are gone or renumbered
            bays = config.bays | {bay_name: bay.model_copy(update=changes)}
            return config.model_copy(update={"bays": bays})
    raise InputError(f"only_stage: the bay has no stage {number} of {name}")


def _instant(
    edges: Edges, expected: Expectation, start_s: float, end_s: float
) -> tuple[float | None, str]:
    """When the signal did what is measured, or why that cannot be said."""
    signal, measure = expected.signal, expected.measure
    if measure in ("stays_off", "ends_on"):
        is_wanted = measure == "stays_off" or edges.is_on(signal, end_s)
        return (edges.first_on(signal, start_s, end_s) if is_wanted else None), ""
    turns_on = measure in ("pickup", "time_s")
    if edges.is_on(signal, start_s) == turns_on:
        return None, f"it was {'on' if turns_on else 'off'} before the state began"
    return edges.first(signal, turns_on, start_s, end_s), ""
