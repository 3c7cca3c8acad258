from pathlib import Path

import yaml

from tests.support.lab import DOCKER, alert_rules, promtool

CASES = Path(__file__).with_name("alert_cases.yml")


def test_prometheus_takes_its_config():
    promtool("check", "config", DOCKER / "prometheus/prometheus.yml")


def test_every_rule_fires_when_it_should_and_not_otherwise():
    promtool("test", "rules", CASES)
    checks = [
        c for test in yaml.safe_load(CASES.read_text())["tests"] for c in test["alert_rule_test"]
    ]
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == set(alert_rules())
