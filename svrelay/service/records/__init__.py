"""The event journal and the disturbance recorder. See docs/records.md."""
