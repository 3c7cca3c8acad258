"""The warning of `check`, for 10 MVA with Xd 2, and the defaults at the capability's edge."""

import numpy as np
import pytest

from svrelay.config.warnings import config_warnings
from tests.support.commissioning import drawing
from tests.support.coordination import limiter, points
from tests.support.injection import MACHINE, Signal, inject, make_config


def line(susceptance_pu, **keys):
    return {"admittance": {"stages": [{"susceptance_pu": susceptance_pu, "delay_s": 1}], **keys}}


def circle(diameter_pu):
    return {"mho": {"stages": [{"diameter_pu": diameter_pu, "offset_pu": 0, "delay_s": 1}]}}


CURVE = {"capability": points((0, -4.5), (8, -3.5)), "rated_mw": 8}


@pytest.mark.parametrize(
    ("tables", "warns"),
    [
        # 0.95 leading is B = 0.329 at rated current and 0.95 pu, and 0.279 at 8.5 MW.
        (line(0.32), True),
        (line(0.34), False),
        (line(0.27) | {"coordination": {"rated_mw": 8.5}}, True),
        (line(0.29) | {"coordination": {"rated_mw": 8.5}}, False),
        (circle(1 / 0.32), True),  # a circle from the origin is a line, B = 1/diameter
        (circle(1 / 0.34), False),
        ({"admittance": {}}, False),
        ({"admittance": {"capability_pu": 0}}, True),
        ({"mho": {}}, False),
        (line(0.27, action="alarm"), False),
        ({"loei": {}}, False),
        ({"mho": {"scheme": "positive_offset", "x_external": 0.2}}, True),
        ({"loei": {"variant": "published"}}, True),
        ({"loei": {"capability_pu": 0}}, True),
        ({"loei": {"reach": 0.5, "leaning_reach": 0.5}}, True),
        (line(0.44) | {"coordination": CURVE}, True),
        (line(0.46) | {"coordination": CURVE}, False),
        (line(0.4) | {"coordination": CURVE | {"limiter": limiter((0, -3.6))}}, False),
        (line(0.4) | {"coordination": CURVE | {"limiter": limiter((0, -4.2))}}, True),
    ],
    ids=str,
)
def test_a_trip_zone_within_the_capability_curve(tables, warns):
    warnings = [text for text in config_warnings(make_config(**tables)) if "capability" in text]
    assert len(warnings) == warns


def test_the_warning_names_the_key_and_the_place():
    (warning,) = config_warnings(make_config(**line(0.2)))
    assert warning.startswith("bays.g1.admittance.stages") and "9.025 MW and -2.97 Mvar" in warning


@pytest.mark.parametrize("p_pu", [0.0, 0.3, 0.7, 0.95])
@pytest.mark.parametrize(("xd", "xq"), [(1.0, 0.65), (1.5, 0.95), (1.8, 1.7), (2.4, 2.3)])
def test_no_default_trips_on_a_slow_move_to_the_edge_or_while_it_stays_there(xd, xq, p_pu):
    """The edge is rated current, 0.6 pu of vars or a field of 0.1 pu, at 0.95 pu of voltage."""
    edge_pu = min(np.sqrt(1 - p_pu**2), 0.6, 0.895 * 0.95**2 / xd)

    def voltage(t):
        return np.interp(t, [1, 9], [1.02, 0.95])

    def admittance(t):
        return (p_pu + 1j * np.interp(t, [1, 9], [-0.2, edge_pu])) / voltage(t) ** 2

    machine = MACHINE | {"xd": xd, "xq": xq, "xd_transient": 0.36}
    config = make_config(machine=machine, loei={}, mho={}, admittance={}, ledi={})
    outcome = inject(config, Signal(20, **drawing(admittance, voltage)).frames())
    assert outcome.of("unblocked") and not outcome.of("trip")


def test_the_tip_of_the_mho_circle_trips_only_if_it_was_asked_for():
    """With Xd 1.5 and X'd 0.36 it begins at B = 0.595, and the least field gives 0.6."""
    machine, signal = (
        MACHINE | {"xd": 1.5, "xd_transient": 0.36},
        Signal(1, current=0.605, current_deg=90),
    )
    assert (
        "capability"
        in inject(make_config(machine=machine, mho={}), signal.frames()).of("held")[0]["reason"]
    )
    assert inject(make_config(machine=machine, mho={"capability_pu": 0}), signal.frames()).of(
        "trip"
    )
