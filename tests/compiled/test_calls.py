import math
from itertools import product

import pytest
from numba.core import event

from svrelay.compiled.kernel import entry, inline_kernel, kernel


@kernel
def extremes(a, b, c):
    return min(a, b, c), max(a, b, c), min((a, b)), max(a, 0)


@entry
def compiled_extremes(a, b, c):
    return extremes(a, b, c)


@pytest.mark.parametrize(
    "choices",
    [
        [(-1.5, 2.0, math.nan, math.inf)] * 3,
        [(-(1 << 62), -1, 3)] * 3,
        [(False, True)] * 3,
        [(-2, 3), (2.5, math.nan), (True,)],
    ],
)
def test_min_and_max_are_pythons(choices):
    for numbers in product(*choices):
        expected = pytest.approx([*map(float, extremes(*numbers))], nan_ok=True)
        assert [*map(float, compiled_extremes(*numbers))] == expected


def test_a_kernel_is_compiled_once_for_all_its_callers():
    @kernel
    def times(value, factor):
        return value * factor

    @inline_kernel
    def doubled(value):
        return times(value, 2)

    @kernel
    def tripled(value):
        return times(value, 3)

    @entry
    def total(value):
        return doubled(value) + tripled(value) + times(value, 4)

    with event.install_recorder("numba:compile") as recorder:
        assert total(1.5) == 13.5
    names = [each.data["dispatcher"].__name__ for _, each in recorder.buffer if each.is_start]
    assert names.count("times") == 1
