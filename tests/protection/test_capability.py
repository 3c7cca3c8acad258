"""The warning of `check`, for 10 MVA with Xd 2, against figures worked by hand."""

import pytest

from svrelay.config.warnings import config_warnings
from tests.support.coordination import limiter, points
from tests.support.injection import make_config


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
