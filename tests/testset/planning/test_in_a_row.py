"""On the wire one relay gets all cases in a row, so none may spoil the next."""

from svrelay.config.relay import load_config
from svrelay.config.writing import to_toml
from svrelay.engine.engine import Engine
from svrelay.protection.registry import FUNCTIONS
from svrelay.testset.injection.contacts import own_contacts
from svrelay.testset.injection.offline import Subscriber
from svrelay.testset.injection.on_the_wire import WireTestSet, rest_s
from svrelay.testset.injection.sequence import LEAD_S
from svrelay.testset.planning.bench import Tolerances
from svrelay.testset.planning.plan import plan_cases
from svrelay.testset.suites.loading import SuiteFile
from svrelay.wire.frames import FrameBatch
from tests.support.injection import START_S
from tests.support.unit import unit_data

QUICK = {
    "thermal": {"time_constant_s": 4},
    "unbalance": {"stages": [{"threshold_pu": 0.2, "k_s": 1}], "cooling_s": 3},
    "overexcitation": {"stages": [{"threshold_pu": 1.1, "multiplier": 0.02}], "cooling_s": 3},
    "overvoltage": {"stages": [{"threshold_pu": 1.2, "delay_s": 0.1}]},
}


def results_in_a_row(path, running=None):
    """`running` is the relay's config, if that is not the plan's."""
    config = load_config(path)
    suite = SuiteFile(path, path, data={"cases": plan_cases(config, Tolerances())})
    sent, next_s = [], START_S
    engine = Engine(load_config(running or path), send=sent.append)
    for case in WireTestSet("", {}, False).sendable(suite.cases).values():
        zero_s, contacts = next_s + rest_s(case) + LEAD_S, own_contacts(config, case.bay)
        for frames in case.frames(config, zero_s, rest_s(case)):
            engine.feed(frames)
        subscriber = Subscriber({name: contacts[name] for name in case.judged_signals}, zero_s)
        subscriber.hear(FrameBatch.merge(sent))
        del sent[:-1]
        yield case.judge(subscriber.edges, contacts, {})
        next_s = zero_s + case.injection.end_s


def test_a_relay_with_every_function_passes_its_plan_in_a_row(tmp_path):
    tables = {function.name: {} for function in FUNCTIONS} | QUICK
    tables |= {"reference": "high_side", "transformer": {"rated_mva": 12, "vector_group": 11}}
    data = unit_data(wired=("neutral", "high_side"), vector_group=11, **tables)
    (tmp_path / "relay.toml").write_text(to_toml(data))
    results = list(results_in_a_row(tmp_path / "relay.toml"))
    assert [result.as_json() for result in results if result.verdict != "passed"] == []
    assert {result.name.split()[1] for result in results} == {f.name for f in FUNCTIONS}
