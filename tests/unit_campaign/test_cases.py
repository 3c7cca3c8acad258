import pytest

from tests.unit_campaign.cases import CASES
from tests.unit_campaign.trial import Trial


@pytest.mark.parametrize("name", CASES)
def test_the_first_cases_of_each_kind(name):
    faults = {seed: Trial(name, seed).judge(CASES[name]).fault for seed in range(6)}
    assert not any(faults.values()), faults


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("transformer_through_fault", 105),  # three saturated CTs, whose third harmonic is removed
        ("transformer_through_fault", 426),  # one CT's error reverses another phase
        ("transformer_fault", 148),  # an earth fault begins in a gap and saturates its CT
        ("transformer_fault", 285),  # the same, with not much more current than the load
    ],
)
def test_hard_cases(name, seed):
    assert not Trial(name, seed).judge(CASES[name]).fault
