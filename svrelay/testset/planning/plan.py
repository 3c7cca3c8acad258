"""The test plan of a config: cases for every stage that is on, as a suite holds them."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

from svrelay.config.relay import Config
from svrelay.config.writing import toml_value
from svrelay.protection.registry import functions_of
from svrelay.testset.planning import (
    backup,
    breaker,
    conventional,
    differential,
    earth_faults,
    islanding,
    loei_stages,
    loss_of_field,
    out_of_step,
)
from svrelay.testset.planning.bench import Bench, Plane, Table, Tolerances
from svrelay.testset.planning.levels import Path, level_cases
from svrelay.testset.planning.outputs import output_cases

# By the function's table. A function may stand in both.
PATHS: dict[str, Callable[[Bench], list[Path]]] = {
    "dzf": islanding.dzf,
    "idi": islanding.idi,
    "loei": loss_of_field.loei,
    "admittance": loss_of_field.admittance,
    "mho": loss_of_field.mho,
    "impedance_slip": out_of_step.impedance_slip,
    "undervoltage": conventional.undervoltage,
    "overvoltage": conventional.overvoltage,
    "underfrequency": conventional.underfrequency,
    "overfrequency": conventional.overfrequency,
    "reverse_power": conventional.reverse_power,
    "unbalance": conventional.unbalance,
    "overcurrent": conventional.overcurrent,
    "differential": differential.slopes,
    "transformer_differential": differential.slopes,
    "restricted_earth_fault": differential.restricted_earth_fault,
    "neutral_overvoltage": earth_faults.neutral_overvoltage,
    "third_harmonic": earth_faults.third_harmonic,
    "earth_overcurrent": earth_faults.earth_overcurrent,
    "overexcitation": backup.overexcitation,
    "distance": backup.distance,
    "voltage_overcurrent": backup.voltage_overcurrent,
    "thermal": backup.thermal,
    "synchrocheck": breaker.synchrocheck,
}
OWN_CASES: dict[str, Callable[[Bench], Iterable[Table]]] = {
    "dzf": islanding.dzf_further_stages,
    "idi": islanding.idi_drift_stage,
    "loei": loei_stages.loei_stages,
    "osi": out_of_step.osi,
    "ledi": loss_of_field.ledi,
    "vector_shift": islanding.vector_shift,
    "rocof": islanding.rocof,
    "mho": loss_of_field.mho_at_low_voltage,
    "impedance_slip": out_of_step.impedance_slips,
    "differential": differential.through_fault,
    "transformer_differential": differential.transformer_harmonics,
    "restricted_earth_fault": differential.through_fault,
    "interturn": differential.interturn,
    "inadvertent_energisation": breaker.inadvertent_energisation,
    "breaker_failure": lambda bench: breaker.breaker_failure(bench, _level_cases_beside(bench)),
    "synchrocheck": breaker.synchrocheck_slipping,
}
# For the report, beside the zones that the functions describe themselves.
PLANES: dict[str, Callable[[Bench], Plane]] = {
    "differential": differential.slopes_plane,
    "transformer_differential": differential.slopes_plane,
    "voltage_overcurrent": backup.voltage_overcurrent_plane,
    "synchrocheck": breaker.synchrocheck_plane,
}


def benches(config: Config, tolerances: Tolerances) -> Iterator[Bench]:
    for name, bay in config.bays.items():
        yield from (Bench(config, name, function, tolerances) for function, _ in functions_of(bay))


def paths_of(bench: Bench) -> list[Path]:
    return PATHS[bench.function.name](bench) if bench.function.name in PATHS else []


def _level_cases(bench: Bench) -> list[Table]:
    return list(level_cases(bench, paths)) if (paths := paths_of(bench)) else []


def _level_cases_beside(bench: Bench) -> Iterator[Table]:
    for function, _ in functions_of(bench.bay):
        yield from _level_cases(replace(bench, function=function))


def _cases_of(bench: Bench) -> list[Table]:
    name, cases = bench.function.name, _level_cases(bench)
    cases += OWN_CASES[name](bench) if name in OWN_CASES else []
    return cases or [bench.not_tested("", "no test is derived for it; write states by hand")]


def plan_cases(config: Config, tolerances: Tolerances, only: Collection[str] = ()) -> list[Table]:
    """`only` names functions; all are planned for if it is empty."""
    chosen = [b for b in benches(config, tolerances) if not only or b.function.name in only]
    # It is timed from the general trip, which the heat of other cases may hold on for minutes.
    chosen.sort(key=lambda bench: bench.function.name != "breaker_failure")
    own = [_cases_of(bench) for bench in chosen]
    return [_rounded(case) for cases in (*own, *map(output_cases, chosen, own)) for case in cases]


def _rounded(value: Any, key: str = "") -> Any:
    """Seven digits are finer than any tolerance, and can be read."""
    if isinstance(value, dict):
        return {name: _rounded(part, name) for name, part in value.items()}
    if isinstance(value, list):
        return [_rounded(part, key) for part in value]
    if key in ("duration_s", "pause_s"):
        return round(value + 0.0004, 3)
    digits = 4 if key == "tolerance" else 7
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def plan_text(cases: Iterable[Table], head: Table) -> str:
    lines = ["# A test plan, derived from the settings. `svrelay test` runs it."]
    lines += [f"{key} = {toml_value(value)}" for key, value in head.items()]
    for case in cases:
        lines += ["", "[[cases]]"]
        lines += [f"{key} = {toml_value(value)}" for key, value in case.items() if key != "states"]
        if "states" in case:
            lines += ["states = [", *(f"  {toml_value(state)}," for state in case["states"]), "]"]
    return "\n".join(lines) + "\n"
