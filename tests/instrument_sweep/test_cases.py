import pytest

from tests.instrument_sweep.cases import CASES, wrong_results


@pytest.mark.parametrize("name", CASES)
def test_the_first_cases_of_each_kind(name):
    assert not wrong_results(name, 10)
