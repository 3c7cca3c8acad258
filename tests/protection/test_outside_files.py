"""Every function at its defaults, on captures and records that others made."""

import tomllib

import pytest

import svrelay
from svrelay.config.reading import validate
from svrelay.config.relay import Config
from tests.support.injection import MACHINE, config_data
from tests.support.needs import shared
from tests.support.station import one_stream_functions

ONE_STREAM = one_stream_functions()


def replayed(path, data):
    return list(svrelay.replay(shared(path), validate(Config, data, path)))


def operated(events):
    return {e.get("function") for e in events if e["event"] in ("trip", "alarm")}


def plant_unit(unit, **tables):
    channels = {name: f"{name.upper()}_{unit}" for name in ("va", "vb", "vc", "ia", "ib", "ic")}
    data = config_data(machine=MACHINE | {"rated_mva": 20}, **tables)
    data["streams"]["gen"] = {"nominal_kv": 6, "channels": channels}
    return replayed("public/comtrade/gen4_plant_50hz_1999_binary.cfg", data)


def test_reverse_power_starts_on_the_unit_that_motors_and_not_on_its_neighbour():
    settings = {"stages": [{"threshold_pu": -0.01, "delay_s": 5}]}  # 0.2 MW
    motoring, generating = (plant_unit(unit, reverse_power=settings) for unit in ("G4", "G1"))
    start = next(e for e in motoring if e["event"] == "start")
    assert start["t"] < 0.3  # when its own relay trips it
    assert 20 * start["values"]["active_power_pu"] == pytest.approx(-0.43, abs=0.06)
    assert [e["event"] for e in generating[-2:]] == ["unblocked", "summary"]
    assert "start" not in [e["event"] for e in generating]


@pytest.mark.parametrize("unit", ["G1", "G2", "G4"], ids=["running", "dead", "stopping"])
def test_a_real_plant_trips_nothing(unit):
    assert operated(plant_unit(unit, **ONE_STREAM)) == set()


@pytest.mark.parametrize(
    ("name", "sv_id", "hz", "kv", "mva", "expected"),
    [
        ("le_60hz_4800_vlan_globalsync.pcap", "4001", 60, 230, 100, set()),
        ("le_50hz_4000_abb_rex640_clean.pcapng", "A1MU0101", 50, 693, 750, set()),
        # A three-phase fault that is never cleared: 0.48 pu and 5.5 pu of current for 2 s.
        ("le_50hz_4000_seapath_Df_Tri_Z1.pcap", "AA1J1Q01A1MU0102", 50, 112.4, 400,
         {"undervoltage", "overcurrent", "voltage_overcurrent", "breaker_failure"}),
    ],
)  # fmt: skip
def test_real_merging_units(name, sv_id, hz, kv, mva, expected):
    stream, machine = {"sv_id": sv_id, "nominal_kv": kv}, MACHINE | {"rated_mva": mva}
    data = config_data(hz, machine=machine, gen=stream, **ONE_STREAM)
    assert operated(replayed(f"public/sv/{name}", data)) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("feeder_fault_no_island", set()),
        # The voltage stays under 0.8 pu for over 0.3 s, and no breaker opens in a replay.
        ("stable_swing_turbo", {"undervoltage", "breaker_failure"}),
    ],
)
def test_cleared_faults_of_an_independent_simulator(name, expected):
    data = tomllib.loads(shared(f"reference/{name}.toml").read_text("utf-8"))
    for bay in data["bays"].values():
        bay |= ONE_STREAM
    assert operated(replayed(f"reference/{name}.pcap.gz", data)) == expected


@pytest.mark.parametrize(
    "name", ["reference/loss_of_field_turbo", "cases/hazards/field-loss-with-gaps"]
)
def test_a_loaded_machine_s_lost_field_trips_before_it_has_left_its_capability(name):
    config = svrelay.load_config(shared(f"{name}.toml"))
    assert "loei" in operated(svrelay.replay(shared(f"{name}.pcap.gz"), config))
