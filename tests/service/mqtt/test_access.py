import pytest

from svrelay.config.reading import validate
from svrelay.config.services import MqttSettings
from svrelay.errors import InputError
from svrelay.service.mqtt.access import read_access


def test_the_environment_goes_first_and_is_never_shown(monkeypatch):
    monkeypatch.setenv("SVRELAY_MQTT_USERNAME", "operator")
    monkeypatch.setenv("SVRELAY_MQTT_PASSWORD", "s3cret")
    monkeypatch.setenv("SVRELAY_MQTT_CA_FILE", "")
    settings = MqttSettings(username="other", password_file="absent")
    access = read_access(settings)
    assert (access.username, access.password, access.tls) == ("operator", "s3cret", None)
    assert "s3cret" not in f"{access!r} {settings.model_dump()}"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"password": "s3cret"}, "password: does not belong in the config"),
        ({"host": "mqtt://me:s3cret@lab:1883"}, "host: must be a name or an address alone"),
        ({"host": "lab:1883"}, "host: must be a name or an address alone"),
        ({"measurements_every_s": 0.001}, "at least 0.1 s"),
        ({"username": "me", "password_file": "s3cret"}, "password_file: No such file"),
        ({"username": "me", "password_file": "lines"}, "password_file: must hold one line"),
        ({"password_file": "line"}, "username: missing"),
        ({"ca_file": "absent"}, r"ca_file \(absent\): No such file"),
        ({"ca_file": "line"}, r"ca_file \(line\): not usable"),
        ({"cert_file": "line"}, r"cert_file \(line\): not usable"),
        ({"key_file": "line"}, "add cert_file"),
    ],
)
def test_mistakes_are_named_without_the_secret(table, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line").write_text("s3cret\n")
    (tmp_path / "lines").write_text("me\ns3cret\n")
    with pytest.raises(InputError, match=message) as failure:
        read_access(validate(MqttSettings, table, "relay.toml"))
    assert "s3cret" not in str(failure.value)


@pytest.mark.parametrize("host", ["mosquitto", "a-b.lab.", "10.0.0.1", "::1", "fe80::1%eth0"])
def test_hosts(host):
    assert MqttSettings(host=host).host == host
