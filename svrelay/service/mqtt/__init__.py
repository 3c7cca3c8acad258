"""Events, status and measurements to an MQTT broker. See docs/mqtt.md."""
