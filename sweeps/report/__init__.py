"""The report: one HTML file that needs no network."""

from sweeps.report.page import render_report

__all__ = ["render_report"]
