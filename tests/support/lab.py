"""The compose lab's files, read as Compose reads them."""

import json
import re
import shlex
import subprocess

import yaml

from tests.support.needs import ROOT, program

DOCKER = ROOT / "docker"


class _Loader(yaml.SafeLoader):
    pass


_Loader.add_constructor("!reset", lambda _loader, _node: None)


def compose(name="docker-compose.yml", **variables):
    def value(found):
        return variables.get(found[1]) or (found[3] if found[2] == ":-" else variables[found[1]])

    text = re.sub(r"\$\{(\w+)(:[-?])?([^}]*)\}", value, (ROOT / name).read_text())
    return yaml.load(text, _Loader)


def mounts(service):
    """Each target's source: a path in the project, or the name of a volume."""
    pairs = (
        volume.split(":")[:2] if isinstance(volume, str) else (volume["source"], volume["target"])
        for volume in service.get("volumes", [])
    )
    return {target: ROOT / source if "/" in source else source for source, target in pairs}


def outside(service, word):
    """A word of the service's command, with a mounted path as this host knows it."""
    for target, source in mounts(service).items():
        if word == target or word.startswith(target + "/"):
            return f"{source}{word.removeprefix(target)}"
    return word


def arguments(service):
    command = service["command"]
    words = shlex.split(command) if isinstance(command, str) else command
    return [outside(service, word) for word in words]


def dashboards():
    paths = sorted((DOCKER / "grafana/dashboards").glob("*.json"))
    return {path.stem: json.loads(path.read_text()) for path in paths}


def alert_rules():
    groups = yaml.safe_load((DOCKER / "prometheus/alerts.yml").read_text())["groups"]
    return {rule["alert"]: rule for group in groups for rule in group["rules"]}


def promtool(*arguments):
    command = [program("promtool", "prometheus"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
