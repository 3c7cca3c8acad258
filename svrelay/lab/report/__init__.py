"""A replay as one self-contained HTML page. See docs/report.md."""

from svrelay.lab.report.page import Report, writing_report

__all__ = ["Report", "writing_report"]
