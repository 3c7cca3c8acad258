"""Prometheus metrics and the health routes. See docs/metrics.md."""
