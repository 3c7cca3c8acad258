"""Cases of the campaign of bus faults that each need one provision of a function."""

import pytest

from tests.campaign.disturbed import run_case

CASES = {
    "a break ends in a fault, whose frequency is not the grid's": (2000120, "osi"),
    "a break hides a fault, and ends as the swing passes its start": (1018153, "loei"),
    "a gap makes the current vanish as a fault begins": (1010452, "impedance_slip"),
    "the function is unblocked just before a fault": (5201314, "impedance_slip"),
    "a gap covers a jump just above the threshold": (2000261, "vector_shift"),
    "lost samples blur such a jump": (2010375, "vector_shift"),
    "gaps cover both the pick-up and the end of the delay": (2001377, "dzf"),
    "gaps in turn leave little time to check the tie": (2006811, "dzf"),
    "the angle takes several steps in a gap": (2006551, "idi"),
}


@pytest.mark.parametrize("case", CASES)
def test_no_false_trip_and_none_too_late(case):
    seed, function = CASES[case]
    outcome = run_case(seed)
    assert function not in [name for _, name in (*outcome.false_trips, *outcome.too_late)]
