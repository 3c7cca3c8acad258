"""Settings, each declared once with its unit, range and meaning."""
