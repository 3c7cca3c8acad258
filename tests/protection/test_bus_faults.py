"""Cases of the campaign of bus faults that each need one provision of a function."""

import pytest

from tests.campaign.disturbed import (
    any_fault,
    bursts,
    bursts_in_turn,
    lasting_fault,
    random_loss,
    run_case,
    wandering_bursts,
)

CASES = {
    "a break ends in a fault, whose frequency is not the grid's": ((2000120, 0, any_fault), "osi"),
    "a break hides a fault, and ends as the swing passes its start": (
        (1018153, 2, any_fault),
        "loei",
    ),
    "a gap makes the current vanish as a fault begins": (
        (1010452, 1, bursts_in_turn),
        "impedance_slip",
    ),
    "the function is unblocked just before a fault": ((5201314, 2, any_fault), "impedance_slip"),
    "a gap covers a fault's beginning": ((6061784, 1, wandering_bursts), "impedance_slip"),
    "a fault hides a counter's step": ((6080274, 3, lasting_fault), "mho"),
    "a gap covers a jump just above the threshold": ((2000261, 1, bursts), "vector_shift"),
    "lost samples blur such a jump": ((2010375, 0, random_loss), "vector_shift"),
    "gaps cover both the pick-up and the end of the delay": ((2001377, 2, bursts), "dzf"),
    "gaps in turn leave little time to check the tie": ((2006811, 2, bursts_in_turn), "dzf"),
    "the angle takes several steps in a gap": ((2006551, 0, bursts), "idi"),
    "a gap widens the jump, and the next covers the confirmation": ((6005299, 1, bursts), "rocof"),
    "the same for the jump itself": ((6005299, 1, bursts), "vector_shift"),
    "three streams are never sound together": ((1326, 3, bursts_in_turn), "dzf"),
    "the currents' gaps come between the voltages'": ((2889, 3, bursts_in_turn), "idi"),
    "stand-ins for the voltage feign a change of load": ((1638, 3, bursts_in_turn), "idi"),
}


@pytest.mark.parametrize("case", CASES)
def test_no_false_trip_and_none_too_late(case):
    drawn, function = CASES[case]
    outcome = run_case(*drawn)
    assert function not in [name for _, name in (*outcome.false_trips, *outcome.too_late)]
    assert all(late_s <= 0.06 for (_, name), late_s in outcome.late_s.items() if name == function)
