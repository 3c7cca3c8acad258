"""What a scenario's network is made of. Each element is a named table in the scenario file."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from svrelay.config.base import REQUIRED, SettingError, Settings, VisibleString, setting

HarmonicOrder = Annotated[int, Field(ge=2, le=25, strict=False)]
HarmonicSize = Annotated[float, Field(ge=0, le=0.5)]


class Element(Settings):
    connected: bool = setting(True, "Whether its breaker is closed at the start")


class Shunt(Element):
    bus: str = setting(REQUIRED, "The bus it is on")

    @property
    def ends(self) -> tuple[str, ...]:
        return (self.bus,)


class Series(Element):
    from_bus: str = setting(REQUIRED, "One end; a transformer's high-voltage side")
    to_bus: str = setting(REQUIRED, "The other end")

    @property
    def ends(self) -> tuple[str, ...]:
        return (self.from_bus, self.to_bus)


class Grid(Shunt):
    short_circuit_mva: float = setting(
        REQUIRED, "Three-phase fault level", unit="MVA", ge=0.01, le=1e7
    )
    x_over_r: float = setting(10.0, "X/R of its impedance", ge=0.01, le=1e6)
    voltage_pu: float = setting(1.0, "Voltage behind the impedance", unit="pu", ge=0.1, le=2)
    angle_deg: float = setting(0.0, "Angle of that voltage", unit="°", ge=-360, le=360)
    zero_sequence_ratio: float = setting(1.0, "Z0/Z1", ge=0.01, le=1000)
    earthed: bool = setting(True, "Whether its neutral is earthed")
    neutral_ohm: float = setting(0.0, "Neutral earthing resistor", unit="Ω", ge=0, le=1e6)
    unbalance_pu: float = setting(0.0, "Negative-sequence voltage", unit="pu", ge=0, le=0.5)
    harmonics: dict[HarmonicOrder, HarmonicSize] = setting({}, "Voltage by order", unit="pu")


class Line(Series):
    length_km: float = setting(REQUIRED, "Length", unit="km", ge=0.001, le=1000)
    r_ohm_per_km: float = setting(REQUIRED, "Resistance", unit="Ω/km", ge=0, le=100)
    x_ohm_per_km: float = setting(REQUIRED, "Reactance", unit="Ω/km", ge=0.001, le=100)
    c_nf_per_km: float = setting(0.0, "Capacitance, phase to earth", unit="nF/km", ge=0, le=1e4)
    zero_sequence_ratio: float = setting(3.0, "Z0/Z1", ge=0.01, le=1000)


class Core(Settings):
    knee_pu: float = setting(1.2, "Flux at which it saturates, per rated", unit="pu", ge=1, le=2)
    x_saturated: float = setting(0.2, "Its reactance beyond the knee", unit="pu", ge=0.01, le=2)
    no_load_current_pu: float = setting(
        0.002, "Magnetising current at rated flux", unit="pu", ge=1e-4, le=0.1
    )
    remanence: float = setting(
        0.0, "Flux left in the first limb, per rated; the others share its return", ge=-0.9, le=0.9
    )


class Transformer(Series):
    rated_mva: float = setting(REQUIRED, "Rating", unit="MVA", ge=0.001, le=1e4)
    x: float = setting(REQUIRED, "Leakage reactance", unit="pu", ge=0.001, le=1)
    r: float = setting(0.0, "Resistance", unit="pu", ge=0, le=1)
    vector_group: str = setting(REQUIRED, "Windings and clock number, such as YNd11 or Dyn5")
    tap_pu: float = setting(1.0, "High-voltage tap", unit="pu", ge=0.7, le=1.3)
    neutral_ohm: float = setting(
        0.0, "Earthing resistor of the first earthed star", unit="Ω", ge=0, le=1e6
    )
    core: Core | None = setting(None, "Without one it draws no magnetising current")

    @property
    def clock(self) -> int:
        """The low-voltage side lags by this many times 30 degrees."""
        return int(self.vector_group.lstrip("YNDynd"))

    @model_validator(mode="after")
    def _clock_suits_windings(self) -> Self:
        if not re.fullmatch("(YN|Y|D)(yn|y|d)(1[01]|[0-9])", self.vector_group):
            raise SettingError(
                ("vector_group",), "write Y, YN or D, then y, yn or d, then 0 to 11, as in Dyn5"
            )
        if self.vector_group.upper().count("D") % 2 != self.clock % 2:
            raise SettingError(
                ("vector_group",),
                "star-delta has an odd clock number, star-star and delta-delta an even one",
            )
        return self


class Load(Shunt):
    p_mw: float = setting(REQUIRED, "Power drawn at nominal voltage", unit="MW", ge=0, le=1e5)
    q_mvar: float = setting(0.0, "Reactive power drawn", unit="Mvar", ge=-1e5, le=1e5)
    circuit: Literal["series", "parallel"] = setting("series", "How R and L are joined")
    quality_factor: float = setting(
        0.0, "Above 0, a parallel RLC load with this quality factor", ge=0, le=10
    )


class Capacitor(Shunt):
    q_mvar: float = setting(REQUIRED, "Rating at nominal voltage", unit="Mvar", ge=1e-4, le=1e4)


class Motor(Shunt):
    rated_mva: float = setting(REQUIRED, "Rating, the base of its pu", unit="MVA", ge=0.001, le=1e5)
    p_pu: float = setting(0.75, "Power drawn when running", unit="pu", ge=0, le=1.2)
    h_s: float = setting(0.7, "Inertia constant, with its load", unit="s", ge=0.05, le=100)
    torque: Literal["fan", "constant"] = setting("fan", "A fan's rises with the speed squared")
    rs: float = setting(0.01, "Stator resistance", unit="pu", ge=0, le=0.5)
    xl: float = setting(0.1, "Stator leakage reactance", unit="pu", ge=0.01, le=1)
    xm: float = setting(3.2, "Magnetising reactance", unit="pu", ge=0.5, le=10)
    rotor_r: float = setting(0.018, "Rotor resistance", unit="pu", ge=0.001, le=0.5)
    rotor_x: float = setting(0.1, "Rotor leakage reactance", unit="pu", ge=0.01, le=1)

    @property
    def x_transient(self) -> float:
        return self.xl + 1 / (1 / self.xm + 1 / self.rotor_x)


class Exciter(Settings):
    gain: float = setting(100.0, "Field voltage per voltage error", unit="pu", ge=0, le=1000)
    time_s: float = setting(0.05, "Time constant", unit="s", ge=0.005, le=10)
    lead_s: float = setting(1.0, "Lead of the transient gain reduction", unit="s", ge=0, le=100)
    lag_s: float = setting(4.0, "Its lag", unit="s", ge=0.005, le=100)
    min_pu: float = setting(-4.0, "Lowest field voltage", unit="pu", ge=-20, le=20)
    max_pu: float = setting(6.0, "Ceiling", unit="pu", ge=0, le=20)
    droop: float = setting(0.0, "Voltage given up per reactive power", unit="pu", ge=-0.2, le=0.2)
    bus_fed: bool = setting(False, "Whether the limits fall with the terminal voltage")
    limiter_pu: float | None = setting(
        None, "An under-excitation limiter holds the susceptance −Q/U² to this",
        unit="pu", gt=0, le=5,
    )  # fmt: skip


class Governor(Settings):
    droop: float = setting(0.05, "Speed change for rated power", unit="pu", ge=0.005, le=1)
    valve_s: float = setting(0.3, "Valve time constant", unit="s", ge=0.005, le=100)
    turbine_s: float = setting(5.0, "Turbine lag", unit="s", ge=0.005, le=100)
    prompt_fraction: float = setting(
        0.3, "Share of the power that skips that lag; -2 for a water turbine", ge=-2, le=1
    )
    min_pu: float = setting(0.0, "Least power", unit="pu", ge=-2, le=2)
    max_pu: float = setting(1.0, "Most power", unit="pu", ge=-2, le=2)


class Interconnection(Settings):
    rated_mva: float = setting(REQUIRED, "Generation behind the grids", unit="MVA", ge=0.01, le=1e7)
    h_s: float = setting(4.0, "Its inertia constant", unit="s", ge=0.1, le=1000)
    p_pu: float = setting(0.8, "Its loading at the start", unit="pu", ge=0, le=1)
    load_damping: float = setting(1.0, "Load shed per frequency lost", unit="pu", ge=0, le=10)
    governor: Governor | None = setting(None, "Without one its shaft power is constant")


class Source(Shunt):
    rated_mva: float = setting(REQUIRED, "Rating, the base of its pu", unit="MVA", ge=0.001, le=1e5)
    p_pu: float = setting(0.0, "Power given at the start; a motor's is negative", ge=-2, le=2)
    q_pu: float = setting(0.0, "Reactive power given at the start", ge=-2, le=2)


def _reactance(meaning: str, default: object = None) -> Any:
    return setting(default, meaning, unit="pu", ge=0.001, le=10)


def _time_constant(meaning: str) -> Any:
    return setting(None, meaning, unit="s", ge=0.001, le=1000)


class Machine(Source):
    model: Literal["dq", "classical"] = setting(
        "dq", "classical is a constant voltage behind X'd, whatever other data is given"
    )
    voltage_pu: float | None = setting(
        None, "Terminal voltage at the start, in place of q_pu", unit="pu", ge=0.1, le=2
    )
    h_s: float = setting(REQUIRED, "Inertia constant", unit="s", ge=0.05, le=1e9)
    damping: float = setting(0.0, "Extra torque per slip", unit="pu", ge=0, le=1000)
    rs: float = setting(0.0, "Stator resistance", unit="pu", ge=0, le=0.5)
    xl: float | None = _reactance("Stator leakage reactance, also X0")
    xd: float | None = _reactance("Xd")
    xd_transient: float = _reactance("X'd", REQUIRED)
    xd_subtransient: float | None = _reactance("X''d")
    xq: float | None = _reactance("Xq")
    xq_transient: float | None = _reactance("X'q; a salient-pole machine has none")
    xq_subtransient: float | None = _reactance("X''q")
    td_transient_s: float | None = _time_constant("T'd, short circuit")
    td_subtransient_s: float | None = _time_constant("T''d, short circuit")
    td0_transient_s: float | None = _time_constant("T'd0, open circuit, in place of T'd")
    td0_subtransient_s: float | None = _time_constant("T''d0, open circuit, in place of T''d")
    tq0_transient_s: float | None = _time_constant("T'q0, open circuit")
    tq0_subtransient_s: float | None = _time_constant("T''q0, open circuit")
    earthed: bool = setting(False, "Whether its neutral is earthed")
    neutral_ohm: float = setting(0.0, "Neutral earthing resistor", unit="Ω", ge=0, le=1e6)
    neutral_reactance_ohm: float = setting(0.0, "Reactor in series with it", unit="Ω", ge=0, le=1e6)
    stator_capacitance_uf: float = setting(
        0.0, "Of each phase's winding to earth", unit="µF", ge=0, le=100
    )
    terminal_capacitance_uf: float = setting(
        0.0, "Of each phase's surge capacitor and bus duct to earth", unit="µF", ge=0, le=100
    )
    third_harmonic_pu: float = setting(
        0.0, "Third-harmonic voltage of each phase at no load", unit="pu", ge=0, le=0.2
    )
    third_harmonic_loaded_pu: float | None = setting(
        None, "The same at 1 pu of power, if it differs", unit="pu", ge=0, le=0.2
    )
    exciter: Exciter | None = setting(None, "Without one the field voltage is constant")
    governor: Governor | None = setting(None, "Without one the shaft power is constant")

    @model_validator(mode="after")
    def _data_sheet_is_whole(self) -> Self:
        if self.model == "classical":
            return self
        d_axis = ["xl", "xd_subtransient", "xd_transient", "xd"]
        q_axis = ["xl", "xq_subtransient", *["xq_transient"] * bool(self.xq_transient), "xq"]
        open_circuit = bool(self.td0_transient_s or self.td0_subtransient_s)
        if open_circuit and (self.td_transient_s or self.td_subtransient_s):
            raise SettingError((), "give the td_ time constants or the td0_ ones, not both")
        prefix = "td0" if open_circuit else "td"
        d_times = [f"{prefix}_subtransient_s", f"{prefix}_transient_s"]
        q_times = ["tq0_subtransient_s", *["tq0_transient_s"] * bool(self.xq_transient)]
        needed = dict.fromkeys(d_axis + q_axis + d_times + q_times)
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise SettingError((), f'give {", ".join(missing)}, or set model = "classical"')
        for rising in (d_axis, q_axis, d_times, q_times):
            for smaller, larger in pairwise(rising):
                if getattr(self, smaller) >= getattr(self, larger):
                    raise SettingError((smaller,), f"must be less than {larger}")
        return self


class Inverter(Source):
    control: Literal["power", "current"] = setting("power", "What it holds as the voltage moves")
    current_limit_pu: float = setting(1.1, "Most current it orders", unit="pu", ge=0.1, le=3)
    pll_hz: float = setting(5.0, "Natural frequency of its PLL", unit="Hz", ge=0.1, le=30)
    reactive_gain: float = setting(
        0.0, "Extra reactive current per voltage outside 0.9 to 1.1 pu", unit="pu", ge=0, le=6
    )


class Meter(Settings):
    at: str = setting(
        REQUIRED, "A bus (voltage alone), an element, or element@bus for one of its ends"
    )
    star_point: bool = setting(False, "Whether it is at the star point of the machine in `at`")
    reference: bool = setting(False, "Whether it is the relay's reference, though not at a grid")
    sv_id: VisibleString = setting(REQUIRED, "svID of its stream")
    latency_ms: float = setting(0.5, "From sample to arrival", unit="ms", ge=0, le=1000)
    jitter_ms: float = setting(0.0, "Most random delay on top", unit="ms", ge=0, le=1000)
    loss: float = setting(0.0, "Chance that a frame is lost", ge=0, le=1)
    synchronised: bool = setting(True, "smpSynch is 2 (global) or 0 (none)")
    noise_pu: float = setting(0.0, "White noise, rms, per rated rms", unit="pu", ge=0, le=1)
    voltage_gain: float = setting(1.0, "VT ratio error, as a factor", ge=0.5, le=1.5)
    current_gain: float = setting(1.0, "CT ratio error, as a factor", ge=-1.5, le=1.5)
    ct_saturation_a: float | None = setting(
        None, "Symmetrical primary current that just saturates the CTs", unit="A", ge=1, le=1e7
    )
    ct_remanence: float = setting(0.0, "Flux left in the CTs, per saturation", ge=-0.9, le=0.9)

    @property
    def element(self) -> str:
        """What it is on, less the end; or its bus."""
        return self.at.partition("@")[0]
