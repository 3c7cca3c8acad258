"""The tests of a bay's outputs: each function operates once more, and every output is judged."""

from collections.abc import Iterator, Sequence

from svrelay.config.groups import groups_of
from svrelay.config.logic import ANY_STAGE, Gate, Kind
from svrelay.protection.registry import functions_of
from svrelay.testset.injection.states import LONGEST_STATE_S
from svrelay.testset.planning.bench import Bench, Table

_RESET_S = 0.3
_MARGIN_S = 0.3  # for which an output is watched beyond its delay and the tolerance
_OF_A_FUNCTION = (Kind.OPERATED, Kind.STARTED, Kind.BLOCKED, Kind.ALARM)


def _longest_delay_s(gates: Sequence[Gate], place: int) -> float:
    """On any way to an output from the function at that place, the general trip or an input."""
    delays_s: dict[int, float] = {}
    for number, gate in enumerate(gates):
        operands = [gate.first, gate.second] if gate.kind in (Kind.AND, Kind.OR) else [gate.first]
        if gate.kind < Kind.AND:
            if gate.kind not in _OF_A_FUNCTION or gate.first == place:
                delays_s[number] = 0.0
        elif reached := [delays_s[operand] for operand in operands if operand in delays_s]:
            delays_s[number] = max(reached) + gate.delay_s
    return max(delays_s.values(), default=0.0)


def _operating(bench: Bench, cases: Sequence[Table], stage: int | None) -> Table | None:
    """The shortest case in which the function, or that stage of it, operates as it is set."""

    def operates(expected: Table) -> bool:
        is_own = expected["signal"] == f"{bench.function.name}.operate"
        is_timed = "time_s" in expected and stage in (None, expected.get("stage"))
        return is_own and (is_timed or (stage is None and "ends_on" in expected))

    return min(
        (
            case
            for case in cases
            if not case.keys() & {"set", "only_stage", "not_tested"}
            and any(operates(each) for state in case["states"] for each in state.get("expect", ()))
        ),
        key=lambda case: case.get("rest_s", 0) + sum(s["duration_s"] for s in case["states"]),
        default=None,
    )


def _input_values(bench: Bench, gates: Sequence[Gate]) -> Iterator[tuple[str, dict[str, bool]]]:
    """With a title: all at rest, each named input changed alone, and then all of them."""
    bay = bench.bay
    used = [bay.input_names[gate.first] for gate in gates if gate.kind == Kind.INPUT]
    at_rest = {name: getattr(bay.inputs_by_name[name], "safe_value", False) for name in used}
    at_rest |= {name: name == "breaker" for name in used if name in bay.inputs}
    yield "", at_rest
    # One that selects a group would change the settings that the case was made for.
    selecting = {group.input for group in groups_of(bay).values()}
    free = [name for name in used if name not in bay.inputs and name not in selecting]
    for names in [[name] for name in free] + [free] * (len(free) > 1):
        changed = {name: not at_rest[name] for name in names}
        words = (f"{name} {str(value).lower()}" for name, value in changed.items())
        yield f" with {', '.join(words)}", at_rest | changed


def _watched(bench: Bench, case: Table, inputs: dict[str, bool], delay_s: float) -> list[Table]:
    """The case's states, held for the delays and then ended, so that outputs drop or stay."""
    first, *rest = case["states"]
    first = first | {"inputs": inputs | first.get("inputs", {})}
    healthy = {key: value for key, value in first.items() if key not in ("expect", "to", "steps")}
    healthy.pop("pause_s", None)
    watch_s = bench.tolerances.time_s + _MARGIN_S
    steady = {"rocof_hz_per_s": 0} if any("rocof_hz_per_s" in state for state in rest) else {}
    hold = {"duration_s": min(1.01 * delay_s + watch_s, LONGEST_STATE_S)} | steady
    states = [first, *rest, hold, healthy | {"duration_s": watch_s}]
    if "reset" in bench.bay.inputs and bench.bay.logic().has_latch:
        states[:0] = [
            healthy | {"duration_s": _RESET_S, "inputs": first["inputs"] | {"reset": is_pressed}}
            for is_pressed in (False, True, False)
        ]
    return [{key: value for key, value in state.items() if value != {}} for state in states]


def output_cases(bench: Bench, cases: Sequence[Table]) -> Iterator[Table]:
    """`cases` are those of the bench's function."""
    if not bench.bay.outputs:
        return
    gates = bench.bay.logic().gates
    place = [function for function, _ in functions_of(bench.bay)].index(bench.function)
    own = (g for g in gates if g.kind in (Kind.OPERATED, Kind.STARTED) and g.first == place)
    named = sorted({gate.second + 1 for gate in own if gate.second != ANY_STAGE})
    chosen: list[Table] = []
    for stage in (*named, None):
        name = f"{bench.bay_name} outputs on {bench.function.name}"
        name += f" stage {stage}" if stage else ""
        if not (case := _operating(bench, cases, stage)):
            yield {"name": name, "not_tested": "no case makes it operate with the config as it is"}
        elif case not in chosen:
            chosen.append(case)
            for title, inputs in _input_values(bench, gates):
                keys = {key: value for key, value in case.items() if key != "states"}
                keys |= {"name": name + title, "outputs_within_s": bench.tolerances.time_s}
                states = _watched(bench, case, inputs, _longest_delay_s(gates, place))
                yield keys | {"states": states}
