"""Settings of the outputs beside GOOSE. Each is off without its table."""

from svrelay.config.base import Address, Settings, setting


class MetricsSettings(Settings):
    """Prometheus metrics and the health routes."""

    listen: Address = setting("127.0.0.1:9850", "Address and port to serve on")


class MqttSettings(Settings):
    """Events, status and measurements to an MQTT broker."""

    host: str = setting("127.0.0.1", "The broker's name or address", min_length=1)
    port: int = setting(1883, "The broker's port", ge=1, le=65535)


class RecordsSettings(Settings):
    """The event journal and disturbance records."""

    directory: str = setting("records", "Where they are written", min_length=1)
