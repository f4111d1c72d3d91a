"""One self-contained HTML page that shows, and plays, what a job did to a recording."""

from takesmith.bridge.report.page import add_report

__all__ = ["add_report"]
