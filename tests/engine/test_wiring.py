"""The same disturbance through any wiring trips within 10 ms of the same time."""

import copy
import functools

import numpy as np
import pytest

from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.errors import InputError
from svrelay.simulator import load_scenario
from svrelay.simulator.relay_config import relay_config
from tests.campaign.disturbed import first_trips, replayed
from tests.support.bus import stalled
from tests.support.injection import Signal, config_data, inject, make_config, step
from tests.support.wired import Sender, senders_of, with_every_function

CURRENTS, VOLTAGES = {"ia": 0, "ib": 1, "ic": 2}, {"va": 4, "vb": 5, "vc": 6}
SCENARIOS = ["island", "pole-slip", "loss-of-field", "stator-phase-fault", "transformer-fault"]
SCENARIOS += ["turn-fault", "stable-swing", "through-fault"]


def with_values(sender, columns):
    return Sender(sender.unit, np.column_stack([sender.values, *columns])[:, -8:])


def apart(name, data, senders, rate=4800, **unit):
    """The terminal currents come from a merging unit of their own."""
    data["streams"]["ct"] = data["streams"]["g1"] | {"sv_id": "CT", "channels": CURRENTS}
    data["streams"]["g1"] |= {"channels": VOLTAGES}
    data["bays"]["g1"]["currents"] = "ct"
    senders["ct"] = senders_of(name, rate)["g1"].changed(sv_id="CT", app_id=0x4100, **unit)


def late_currents(name, data, senders):
    apart(name, data, senders, asdus_per_frame=2, latency_s=0.03)


def late_voltages(name, data, senders):
    apart(name, data, senders, 14400, asdus_per_frame=6)
    senders["g1"] = senders["g1"].changed(latency_s=0.03)


def one_unit_as_two_streams(name, data, senders):
    apart(name, data, senders, 4000)
    data["streams"]["ct"]["sv_id"] = data["streams"]["g1"]["sv_id"]
    del senders["ct"]


def line_voltages(name, data, senders, keys=("vab", "vbc", "vca")):
    ia, ib, ic, _, va, vb, vc, _ = senders["g1"].values.T
    senders["g1"] = with_values(
        senders["g1"], [ia, ib, ic, 0 * ia, va - vb, vb - vc, vc - va, 0 * va]
    )
    data["streams"]["g1"]["channels"] = CURRENTS | dict(zip(keys, (4, 5, 6), strict=False))


def open_delta(name, data, senders):
    line_voltages(name, data, senders, ("vab", "vbc"))


def shuffled_and_reversed(name, data, senders):
    ia, ib, ic, _, va, vb, vc, _ = senders["g1"].values.T
    senders["g1"] = Sender(
        senders["g1"].unit, np.column_stack([-ic, ia, -ib, 0 * ia, 0 * va, vc, -va, vb])
    )
    channels = {"ic": 0, "ia": 1, "ib": 2, "vc": 5, "va": 6, "vb": 7}
    data["streams"]["g1"] |= {"channels": channels, "invert": ["ib", "ic", "va"]}


def others_fast_and_late(name, data, senders):
    for key in senders.keys() - {"g1"}:
        senders[key] = senders_of(name, 12800)[key].changed(asdus_per_frame=8, latency_s=0.02)


def as_simulated(name, data, senders):
    pass


@functools.cache
def trips(name, wiring):
    data, senders = copy.deepcopy(relay_config(load_scenario(name))), dict(senders_of(name))
    wiring(name, data, senders)
    data["bays"]["g1"].pop("third_harmonic", None)  # it comes back where the wiring allows it
    config = validate(Config, with_every_function(data), name)
    found = first_trips(replayed(config, [sender.part() for sender in senders.values()]))
    found.pop(("g1", "breaker_failure"), None)  # it counts from when the trip leaves, late or not
    return {function: t for (bay, function), t in found.items() if bay == "g1"}, config


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize(
    "wiring",
    [
        late_currents, late_voltages, one_unit_as_two_streams, line_voltages, open_delta,
        shuffled_and_reversed, others_fast_and_late,
    ],
)  # fmt: skip
def test_any_wiring_gives_the_same_trips_within_10_ms(name, wiring):
    (found, config), (usual, _) = trips(name, wiring), trips(name, as_simulated)
    possible = {key: t for key, t in usual.items() if key in config.bays["g1"].functions}
    assert found == pytest.approx(possible, abs=0.01)
    assert possible or name in ("stable-swing", "through-fault")


@pytest.mark.parametrize(
    ("channels", "table", "place", "reason"),
    [
        (VOLTAGES, {"overcurrent": {}}, "streams.gen.channels", "needs the terminal currents"),
        (CURRENTS, {"undervoltage": {}}, "streams.gen.channels", "needs the terminal voltages"),
        (CURRENTS | VOLTAGES, {"differential": {}}, "bays.g1.neutral", "the star-point end"),
        (CURRENTS | VOLTAGES, {"third_harmonic": {}}, "streams.gen.channels", "add vn"),
        ({"vab": 4, "vbc": 5}, {"neutral_overvoltage": {}}, "neutral_overvoltage", "vn"),
    ],
)
def test_a_function_that_cannot_work_on_a_wiring_is_refused(channels, table, place, reason):
    with pytest.raises(InputError, match=f"{place}.*{reason}"):
        validate(Config, config_data(gen={"channels": channels}, **table), "relay.toml")


def test_a_late_unit_delays_only_the_functions_that_need_it():
    """The currents stall from before the disturbance until 30 ms after both trips are due."""
    signal = Signal(1.0, voltage=step(0.5, 1, 1.3), current=step(0.5, 0.5, 3))
    stage = {"stages": [{"threshold_pu": 1.2, "delay_s": 0.02}]}
    data = config_data(gen={"channels": VOLTAGES}, currents="ct", overvoltage=stage)
    data["streams"]["ct"] = {"sv_id": "CT", "nominal_kv": 10, "channels": CURRENTS}
    data["bays"]["g1"] |= {"overcurrent": stage, "min_trip_s": 0}
    config, currents = validate(Config, data, "test"), signal.frames("CT", app_id=0x4100)
    usual = inject(config, signal.frames(), currents)
    outcome = inject(config, signal.frames(), stalled(currents, 0.51, 0.56))

    def sent_ns(outcome, number):
        """When the data set first showed that so many functions operate."""
        return next(t for t, frame in outcome.goose if frame.count(b"\x83\x01\x01") > 2 * number)

    for function in ("overvoltage", "overcurrent"):
        assert outcome.first("trip", function) == usual.first("trip", function)
    assert sent_ns(outcome, 1) - sent_ns(usual, 1) < 0.012e9  # overvoltage came second before
    assert sent_ns(outcome, 2) - sent_ns(usual, 2) > 0.02e9


def test_each_channel_has_its_own_quality():
    signal = Signal(1.0, voltage=step(0.5, 1, 1.3), current=(0.5, step(0.5, 0.5, 3), 0.5))
    signal.amperes[signal.t > 0.3, 0] = np.nan
    stage = {"stages": [{"threshold_pu": 1.2, "delay_s": 0.05}]}
    config = make_config(overvoltage=stage, overcurrent=stage, reverse_power={})
    outcome = inject(config, signal.frames())
    assert {e["function"] for e in outcome.of("trip")} == {"overvoltage", "overcurrent"}
    assert outcome.summary["bays"]["g1"]["blocked"] == {"reverse_power": "bad quality"}
