"""The defaults on another simulator's multi-machine cases, judged by their own scorer.

These are the cases in which all rotors gain speed together, other machines share the tie, or a
fault draws little admittance, and one of each kind that calls for a trip.
"""

import importlib
import sys

import pytest

from tests.support.needs import shared

FUNCTIONS = ("dzf", "idi", "rocof", "vector_shift", "osi", "loei")
HITS = {
    "k_bus9_98_g4": (),
    "k_fault9_470ms_g3": (),
    "k_fault7_450ms_g2": (),
    "k_bus5_98_g1": (),
    "i39_line_trip_g6": (),
    "i39_line_trip_g7": (),
    "i39_bus29_105_g9": (),
    "i39_bus10_98_g3": (),
    "i39_bus10_105_g2": (),
    "i39_fault16_250ms_g7": (),
    "i39_island_g9_g9": ("dzf", "idi", "rocof", "vector_shift"),
    "i39_island_g9near_g9": ("dzf", "idi"),
    "k_island2_1159MW_g1": ("dzf", "idi"),
    "i39_bus10_105_g3": ("osi",),
    "i39_fault29_480ms_g9": ("osi",),
    "k_400MW_two_ties_g2": ("osi",),
    "k_field0_full_g2": ("loei", "osi"),
    "i39_field50_g6_g6": ("loei", "osi"),
}


@pytest.fixture
def score(monkeypatch):
    monkeypatch.syspath_prepend(shared("reference/multi-machine"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    score = importlib.import_module("score")
    monkeypatch.setattr(score.waves, "VARIANTS", {})
    monkeypatch.setattr(score.waves, "CONVENTIONAL", ("rocof", "vector_shift"))
    return score


@pytest.mark.parametrize("flaws", ["clean", "x+15", "x-15"])
@pytest.mark.parametrize("name", HITS)
def test_no_false_trip_and_the_trips_that_are_called_for(score, name, flaws):
    (case,) = (case for case in score.waves.cases() if case["case"] == name)
    trips = score.first_trips(score.replay(case, score.SETS[flaws]))
    verdicts = {f: score.verdict(case, f, trips.get(f))[0] for f in FUNCTIONS}
    assert "false" not in verdicts.values(), verdicts
    assert [verdicts[function] for function in HITS[name]] == ["hit"] * len(HITS[name])
