import numpy as np
import pytest

from svrelay.io.comtrade import AnalogChannel, Recording, guess_groups, read_comtrade
from tests.support import needs


def channels(unit, names, phases="||", circuit=""):
    pairs = zip(names.split("|"), phases.split("|"), strict=True)
    return [AnalogChannel(name, phase, unit, np.zeros(1), circuit) for name, phase in pairs]


def guess(*sets):
    analog = [channel for three in sets for channel in three]
    return guess_groups(Recording("", "", 50, 0, 0, np.zeros(1), analog))


@pytest.mark.parametrize(
    ("voltages", "currents"),
    [
        ("VA|VB|VC", "IA|IB|IC"),
        ("VAN|VBN|VCN", "Ia|Ib|Ic"),
        ("UL1E|UL2E|UL3E", "IL1|IL2|IL3"),
        ("U1|U2|U3", "I1|I2|I3"),
        ("HV Bus VR|HV Bus VS|HV Bus VT", "HV IR|HV IS|HV IT"),
        ("VR|VY|VB", "IR|IY|IB"),
        ("F5-VA|F6-VB|F7-VC", "F1-IA|F2-IB|F3-IC"),
        ("Uа|Uв|Uс", "Ia|Iв|Ic"),
        ("gen va|gen vb|gen vc", "gen ia|gen ib|gen ic"),
        ("Phase A voltage|Phase B voltage|Phase C voltage", "A相电流|B相电流|C相电流"),
    ],
)
def test_naming_habits_in_any_order_beside_another_feeder(voltages, currents):
    other = channels("V", "x_va|x_vb|x_vc") + channels("A", "x_ia|x_ib|x_ic")
    _, group = guess(other, channels("A", currents)[::-1], channels("V", voltages))[:2]
    assert "|".join(group.voltages) == voltages
    assert "|".join(group.currents) == currents


@pytest.mark.parametrize(
    "names", ["VAB|VBC|VCA", "U12|U23|U31", "UL1-L2|UL2-L3|UL3-L1", "Va rms|Vb rms|Vc rms"]
)
def test_line_to_line_voltages_and_magnitudes_are_no_phase_voltages(names):
    [group] = guess(channels("V", names, "A|B|C"), channels("A", "IA|IB|IC"))
    assert group.channels == {"ia": "IA", "ib": "IB", "ic": "IC"}


def test_one_phase_of_three_feeders_is_no_set():
    assert guess(channels("A", "Ia1|Ia2|Ia3"), channels("A", "I1|I2|I3", "A|A|A")) == []


def test_the_phase_and_circuit_fields_serve_where_names_say_nothing():
    groups = guess(
        channels("V", "ch1|ch2|ch3", "A|B|C", "Line 1"),
        channels("V", "ch4|ch5|ch6", "L1|L2|L3", "Line 2"),
        channels("A", "ch7|ch8|ch9", "R|S|T", "Line 2"),
    )
    summary = [(group.name, group.voltages[0], group.currents) for group in groups]
    assert summary == [("line_2", "ch4", ("ch7", "ch8", "ch9")), ("line_1", "ch1", ())]


def test_names_tell_the_kind_where_units_are_blank():
    [group] = guess(channels("", "IA|IB|IC"), channels("", "UA|UB|UC"))
    assert (group.channels["va"], group.channels["ic"]) == ("UA", "IC")


def test_the_four_generators_of_a_real_plant():
    path = needs.shared("public/comtrade/gen4_plant_50hz_1999_binary.cfg")
    groups = guess_groups(read_comtrade(path, pytest.fail))
    assert [group.name for group in groups] == ["g1", "g2", "g3", "g4", "b69", "tf7"]
    for group in groups[:4]:
        keys = ("va", "vb", "vc", "ia", "ib", "ic")
        assert group.channels == {key: f"{key}_{group.name}".upper() for key in keys}
    assert groups[4].currents == groups[5].voltages == ()
