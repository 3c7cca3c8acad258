"""The compose files against the commands, the configs and each other. No engine is needed."""

import os
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest
import typer.main
import yaml

from svrelay.cli.main import app
from svrelay.config.relay import load_config
from svrelay.simulator import load_scenario
from tests.support.command import SVRELAY, environment, in_process, json_lines, svrelay
from tests.support.lab import DOCKER, arguments, compose, mounts, outside
from tests.support.needs import ROOT
from tests.support.plant import new_plant, run_loop

LAB = compose()
SERVICES = LAB["services"]
OURS = "relay", "generator", "grid", "listener"
CONFIG = DOCKER / "lab/relay.toml"
PHYSICAL = compose(
    "docker-compose.physical.yml", SVRELAY_INTERFACE="eth7", SVRELAY_CONFIG=str(CONFIG)
)["services"]


def parsed(service):
    name, *rest = arguments(service)
    return typer.main.get_command(app).commands[name].make_context(name, rest).params


@pytest.mark.parametrize("name", OURS)
def test_each_command_parses_and_names_the_process_bus(name):
    service = SERVICES[name]
    options = LAB["networks"]["process-bus"]["driver_opts"]
    assert "process-bus" in service["networks"]
    assert (
        parsed(service)["interface"] == options["com.docker.network.container_iface_prefix"] + "0"
    )
    for command in (service["entrypoint"], service["healthcheck"]["test"][1:]):
        assert Path(outside(service, command[1])).is_file()
        assert command[2] == name


@pytest.mark.parametrize("name", OURS)
def test_ours_run_as_the_images_user_with_net_raw_alone(name):
    service = SERVICES[name]
    assert f"\nUSER {service['user']}\n" in (DOCKER / "Dockerfile").read_text()
    assert not service["user"].startswith("0")
    assert (service["cap_drop"], service["cap_add"]) == (["ALL"], ["NET_RAW"])
    assert service["read_only"]


@pytest.mark.parametrize("name", SERVICES)
def test_each_service_is_pinned_checked_and_private(name):
    service = SERVICES[name]
    assert name in OURS or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
    assert service["healthcheck"]["test"]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert not any(v for key, v in service.get("environment", {}).items() if "PASSWORD" in key)
    for source in mounts(service).values():
        assert source.exists() if isinstance(source, Path) else source in LAB["volumes"]


def test_the_relay_alone_gets_every_variable_that_the_docs_name():
    pages = "".join((ROOT / "docs" / page).read_text() for page in ("mqtt.md", "station-bus.md"))
    given = {name: name.lower() for name in re.findall(r"SVRELAY_(?:MQTT|MMS)_[A-Z_]+", pages)}
    services = compose(**given)["services"]
    assert len(given) >= 6 and given.items() <= services["relay"]["environment"].items()
    assert not given.keys() & services["listener"]["environment"].keys()


def test_the_relays_memory_is_a_tmpfs_that_another_container_keeps_mounted():
    place = SERVICES["relay"]["environment"]["SVRELAY_MEMORY_DIR"]
    volume = mounts(SERVICES["relay"])[place]
    assert LAB["volumes"][volume]["driver_opts"]["type"] == "tmpfs"
    assert volume in mounts(SERVICES["listener"]).values()


def test_the_build_context_holds_what_the_dockerfile_copies():
    copies = re.findall(r"^COPY (?!--)(.*) \S+$", (DOCKER / "Dockerfile").read_text(), re.M)
    sources = " ".join(copies).split()
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    assert sorted(sources) == sorted(allowed)
    assert all((ROOT / source).exists() for source in sources)


def test_the_config_passes_check_and_the_services_find_each_other(capsys):
    assert not in_process(capsys, "check", parsed(SERVICES["relay"])["config_path"]).err
    config, grafana = load_config(CONFIG), SERVICES["grafana"]

    def read(path):
        return yaml.safe_load((DOCKER / path).read_text())

    (job,) = read("prometheus/prometheus.yml")["scrape_configs"]
    port = config.metrics.listen.rpartition(":")[2]
    assert job["static_configs"] == [{"targets": [f"relay:{port}"]}]
    assert f":{port}" in (DOCKER / "lab/healthy.sh").read_text()
    assert f"listener {config.mqtt.port}\n" in (DOCKER / "mosquitto/mosquitto.conf").read_text()
    (source,) = read("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    assert source["url"] == "http://prometheus:9090"
    for name in ("relay", config.mqtt.host, "prometheus", "grafana"):
        assert "station" in SERVICES[name]["networks"]
    (provider,) = read("grafana/provisioning/dashboards/svrelay.yml")["providers"]
    assert mounts(grafana)[provider["options"]["path"]] == DOCKER / "grafana/dashboards"
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert Path(outside(grafana, home)).is_file()


def test_the_override_leaves_no_plant_and_nothing_listening_abroad():
    assert set(PHYSICAL) <= set(SERVICES)
    assert PHYSICAL["generator"]["profiles"] and PHYSICAL["grid"]["profiles"]
    for name in ("relay", "listener"):
        assert parsed(SERVICES[name] | PHYSICAL[name])["interface"] == "eth7"
    for name in ("relay", "listener", "prometheus", "grafana"):
        merged = SERVICES[name] | PHYSICAL[name]
        assert merged["network_mode"] == "host"
        assert not merged["networks"] and not merged.get("ports")
    local = "--web.listen-address=127.0.0.1:9090"
    assert PHYSICAL["prometheus"]["command"] == [*SERVICES["prometheus"]["command"], local]
    assert PHYSICAL["grafana"]["environment"]["GF_SERVER_HTTP_ADDR"] == "127.0.0.1"


def test_a_whole_cycle_trips_what_it_should_and_nothing_else():
    """Each scenario is cut to 4 s, with its disturbance after the first."""
    generator, grid = parsed(SERVICES["generator"]), parsed(SERVICES["grid"])
    assert generator["files"] == grid["files"]
    assert all(p["loop"] and p["closed_loop"] for p in (generator, grid))
    assert grid["latency_ms"] > 0
    shorter = {"duration_s": 4, "events.1.at_s": 1.2}
    scenarios = [load_scenario(Path(name)).vary(shorter) for name in grid["files"]]
    plants = [
        new_plant(scenarios, p["streams"], latency_ms=round(p["latency_ms"]))
        for p in (generator, grid)
    ]
    tripped = {Path(name).stem: {} for name in grid["files"]}
    for event in run_loop(load_config(CONFIG), plants, 4 * len(scenarios) + 0.9):
        if event["event"] == "trip":
            assert event["t"] % 4 > 1
            bays = list(tripped.values())[int(event["t"] // 4)]
            bays.setdefault(event["bay"], event["function"].replace("dzf", "idi"))
    assert tripped == {
        "island": {"g1": "idi"},
        "feeder-fault": {},
        "loss-of-field": {"g2": "loei"},
        "pole-slip": {"g1": "osi"},
        "grid-loss": {"g1": "idi", "g2": "idi"},
        "stator-fault": {"g2": "differential"},
    }
    opened = [told.get("breaker") for told in plants[0].told]
    assert opened[:4] == ["SG1", None, "SG2", "SG1"] and sorted(opened[4:6]) == ["SG1", "SG2"]
    assert opened[6:] == ["SG2"]


def started(folder, name, **variables):
    """The arguments that a service's `svrelay` ends up with. Only `inspect` really runs."""
    (folder / "svrelay").write_text(
        f'#!/bin/sh\n[ "$1" != inspect ] || exec {shlex.join(SVRELAY)} "$@"\necho "$@"\n'
    )
    (folder / "sleep").write_text("#!/bin/sh\necho rest\n")
    for program in ("svrelay", "sleep"):
        (folder / program).chmod(0o755)
    service = compose(**variables)["services"][name]
    given = {key: outside(service, value or "") for key, value in service["environment"].items()}
    done = subprocess.run(
        [*(outside(service, word) for word in service["entrypoint"]), *arguments(service)],
        env=environment(PATH=f"{folder}:{os.environ['PATH']}", TMPDIR=str(folder), **given),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return done.stdout.splitlines()[-1].split()


@pytest.mark.parametrize("name", OURS)
def test_without_a_capture_the_commands_run_as_written(tmp_path, name):
    assert started(tmp_path, name) == " ".join(arguments(SERVICES[name])).split()


def test_one_variable_plays_a_capture_with_a_config_that_suits_it(tmp_path):
    capture = str(tmp_path / "mine.pcap")
    svrelay("simulate", "island", "--set", 'meters.g1.sv_id="MY_GEN"', "-o", capture)
    assert started(tmp_path, "generator", SVRELAY_CAPTURE=capture)[:2] == ["publish", capture]
    assert started(tmp_path, "grid", SVRELAY_CAPTURE=capture) == ["rest"]
    _, config, *_ = started(tmp_path, "relay", SVRELAY_CAPTURE=capture)
    assert tomllib.loads(Path(config).read_text())["mqtt"] == {"host": "mosquitto"}
    events = json_lines(svrelay("replay", capture, "--config", config, "--json").stdout)
    assert events[-1]["trips"] > 0
    own = started(tmp_path, "relay", SVRELAY_CAPTURE=capture, SVRELAY_CONFIG="/mine.toml")
    assert own[1] == "/mine.toml"
