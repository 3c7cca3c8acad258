import numpy as np
import pytest

from svrelay.errors import InputError
from svrelay.io.comtrade import AnalogChannel, Recording
from svrelay.io.comtrade.resample import resample


def wave(times_s, frequency_hz=50.3):
    return np.cos(2 * np.pi * frequency_hz * times_s + 0.4)


def run(times_s, values, rate_hz=4000, skew_s=0.0, warn=pytest.fail):
    channel = AnalogChannel("v", "A", "V", values, skew_s=skew_s)
    [result] = resample(Recording("", "", 50, 0, 0, times_s, [channel]), ["v"], rate_hz, warn)
    return np.arange(result.size) / rate_hz, result


def joined(*parts):
    """Times from pairs of rate and sample count."""
    return np.cumsum(np.concatenate([[0], *(np.full(count, 1 / rate) for rate, count in parts)]))


def test_the_same_rate_passes_through_exactly():
    values = np.random.default_rng(1).normal(size=100_000)
    values[[0, 500, 502, 900, 901]] = np.nan
    np.testing.assert_array_equal(run(np.arange(100_000) / 4800, values, 4800)[1], values)


@pytest.mark.parametrize("skew_s", [0, 60e-6, -60e-6])
@pytest.mark.parametrize("rate_hz", [600, 1000, 2401.5, 4000, 5760, 15360])
def test_a_sine_comes_out_with_no_delay_or_skew(rate_hz, skew_s):
    times_s = np.arange(int(rate_hz)) / rate_hz
    new_s, result = run(times_s, wave(times_s + skew_s), skew_s=skew_s)
    error = np.abs(result - wave(new_s))
    assert error.max() < 1e-3
    assert error[120:-120].max() < 3e-5


@pytest.mark.parametrize("frequency_hz", [47.0, 49.9, 52.5])
def test_frequency_from_600_samples_a_second_with_a_harmonic(frequency_hz):
    times_s = np.arange(600) / 600
    phases = []
    for turn in np.arange(3) / 3:
        shifted_s = times_s - turn / frequency_hz
        values = wave(shifted_s, frequency_hz) + 0.05 * wave(shifted_s, 3 * frequency_hz)
        phases.append(run(times_s, values)[1] * np.exp(2j * np.pi * turn))
    angle = np.unwrap(np.angle(sum(phases)))
    measured_hz = (angle[80:] - angle[:-80]) / (2 * np.pi * 0.02)
    assert np.abs(measured_hz - frequency_hz).max() < 0.005


def test_what_the_new_rate_cannot_carry_does_not_alias():
    times_s = np.arange(12800) / 12800
    new_s, result = run(times_s, wave(times_s) + wave(times_s, 3950))
    assert np.abs(result - wave(new_s))[20:-20].max() < 1e-4


@pytest.mark.parametrize(
    "times_s",
    [
        joined((5000, 500), (600, 100), (1200, 100), (1000, 100)),
        joined(*((2400 + 5 * np.sin(k), 24) for k in range(40))),
        np.cumsum(np.r_[0, np.random.default_rng(2).uniform(0.85e-3, 1.15e-3, 500)]),
    ],
    ids=["several rates", "frequency tracking", "jitter"],
)
def test_uneven_samples_leave_no_gap(times_s):
    new_s, result = run(times_s, wave(times_s))
    assert np.abs(result - wave(new_s)).max() < 1e-3


def test_pauses_and_missing_values_stay_missing_and_do_not_spread():
    times_s = joined((1000, 200), (2, 1), (1000, 200))
    values = wave(times_s)
    values[100] = np.nan
    new_s, result = run(times_s, values)
    hole = ((new_s > 0.0991) & (new_s < 0.1009)) | ((new_s > 0.2001) & (new_s < 0.6999))
    np.testing.assert_array_equal(np.isnan(result), hole)
    assert np.abs(result - wave(new_s))[~hole].max() < 1e-4


def test_four_samples_a_cycle_are_exact_or_missing():
    times_s = np.arange(200) / 200
    new_s, result = run(times_s, wave(times_s))
    assert np.isfinite(result[400:-400]).all()
    assert np.nanmax(np.abs(result - wave(new_s))) < 1e-4


def test_a_slow_part_is_missing_and_the_caller_is_told():
    times_s, warnings = joined((1000, 100), (10, 20)), []
    new_s, result = run(times_s, wave(times_s), warn=warnings.append)
    np.testing.assert_array_equal(np.isnan(result), new_s > 0.1001)
    assert "2.000 s of the record, from 0.100 s, has 10 samples a second" in warnings[0]


@pytest.mark.parametrize(
    ("times_s", "message"),
    [
        (joined((100, 50)), "only 100 samples a second"),
        (joined(), "only one sample"),
        (joined((1000, 9), (1e-6, 1), (1000, 9)), "past the limit"),
    ],
)
def test_refusals(times_s, message):
    with pytest.raises(InputError, match=message):
        run(times_s, wave(times_s))
