"""The overview: is protection available, what tripped, and how the streams and outputs fare."""

from typing import Any

from grafana_foundation_sdk.builders import common, dashboard
from grafana_foundation_sdk.models import common as kinds
from panels import (
    RELAY,
    blocked,
    graph,
    highest,
    lanes,
    last_trips,
    limit,
    listing,
    lowest,
    page,
    steps,
    tile,
    words,
)

GOOSE_TIME = "svrelay_frame_to_goose_seconds"
STREAM = "{{instance}} {{stream}}"


def rate(metric: str, by: str) -> str:
    return f"sum by (instance, {by}) (rate(svrelay_{metric}{{{RELAY}}}[$__rate_interval]))"


def overview_tiles() -> list[Any]:
    # A relay that does not answer has no series of its own, and must not look like "no data".
    available = (
        f"max by (instance) (svrelay_protection_available{{{RELAY}}} + 1)"
        f' or max by (instance) (0 * up{{job="svrelay",{RELAY}}})'
    )
    trips = f"round(sum(increase(svrelay_bay_trips_total{{{RELAY}}}[$__range])))"
    silent = f"sum(1 - svrelay_stream_up{{{RELAY}}})"
    in_time = (
        f'sum(increase({GOOSE_TIME}_bucket{{{RELAY},le="0.003"}}[$__range]))'
        f" / (sum(increase({GOOSE_TIME}_count{{{RELAY}}}[$__range])) > 0)"
    )
    states = words(("Relay down", "red"), ("Unavailable", "red"), ("Available", "green"))
    return [
        tile(
            "Protection",
            "Whether every bay could trip now.",
            {"{{instance}}": available},
            steps("red"),
        )
        .mappings(states)
        .no_value("No relay"),
        tile(
            "Trips", "General trips in the time shown.", {"": trips}, steps("green", (1, "orange"))
        ),
        tile(
            "Silent streams",
            "Streams that deliver no samples.",
            {"": silent},
            steps("green", (1, "red")),
        ),
        tile(
            "GOOSE within 3 ms",
            "Of the changes sent in the time shown.",
            {"": in_time},
            steps("red", (1, "green")),
        )
        .unit("percentunit")
        .no_value("None sent"),
    ]


def goose_time() -> Any:
    buckets = f"sum by (instance, le) (increase({GOOSE_TIME}_bucket{{{RELAY}}}[$__rate_interval]))"
    queries = {
        "{{instance}} slowest": f"histogram_quantile(1, {buckets})",
        "{{instance}} median": f"histogram_quantile(0.5, {buckets})",
        "3 ms": "vector(0.003)",
    }
    note = "From the deciding frame's arrival until its GOOSE left, to the histogram's resolution."
    panel = graph("Frame to GOOSE", note, "s", queries).show_points(kinds.VisibilityMode.ALWAYS)
    scale = common.ScaleDistributionConfig().type(kinds.ScaleDistribution.LOG).log(10)
    return limit(panel.scale_distribution(scale), "C")


def standing() -> list[Any]:
    either = f"svrelay_stream_condition{{{RELAY}}} or svrelay_bay_condition{{{RELAY}}}"
    conditions = f"max by (instance, stream, bay, condition) ({either}) > 0"
    note = "What is wrong with a stream or a bay now."
    return [blocked(RELAY), listing("Conditions", note, conditions, "None")]


def history() -> list[Any]:
    firing = f'ALERTS{{alertstate="firing",{RELAY}}}'
    alerts = f"max by (instance, alertname, severity, bay, function, stream) ({firing})"
    bays = {"{{instance}} {{bay}}": lowest("bay_available", RELAY)}
    streams = {STREAM: lowest("stream_up", RELAY)}
    available = ("Unavailable", "red"), ("Available", "green")
    return [
        last_trips(RELAY),
        listing("Alerts", "The alert rules that fire now.", alerts, "None"),
        lanes("Bays", "Whether a trip could leave.", bays, *available),
        lanes("Streams", "Whether samples arrive.", streams, ("Silent", "red"), ("Up", "green")),
    ]


def stream_health() -> list[Any]:
    delays = {
        STREAM: highest("stream_latency_seconds", RELAY),
        STREAM + " jitter": highest("stream_jitter_seconds", RELAY),
    }
    losses = {
        STREAM + " lost": rate("stream_samples_lost_total", "stream"),
        STREAM + " discarded": rate("stream_samples_discarded_total", "stream"),
        "{{instance}} {{interface}} kernel": rate("kernel_dropped_frames_total", "interface"),
    }
    delay_note = "Arrival less sample time. It is the link's own if the clocks agree."
    loss_note = "Samples lost or discarded, and frames the kernel dropped."
    return [
        graph("Stream latency", delay_note, "s", delays),
        graph("Losses", loss_note, "suffix:/s", losses).min(0),
    ]


def throughput() -> list[Any]:
    samples = {STREAM: rate("stream_samples_total", "stream")}
    waiting = {
        "{{instance}} MQTT": highest("mqtt_queued_events", RELAY),
        "{{instance}} journal": highest("journal_queued_events", RELAY),
    }
    note = "They queue while the broker or the disk fails."
    return [
        graph("Samples", "Received from each stream.", "suffix:/s", samples, 12).min(0),
        graph("Events waiting", note, "none", waiting, 12).min(0),
    ]


def overview() -> dashboard.Dashboard:
    made = page("svrelay-overview", "svrelay overview", RELAY)
    for row in (
        overview_tiles(),
        history(),
        [goose_time(), *stream_health()],
        standing(),
        throughput(),
    ):
        for panel in row:
            made.with_panel(panel)
    return made
