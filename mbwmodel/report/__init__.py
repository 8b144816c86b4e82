"""The study as one offline web page. See docs/report.md."""

from mbwmodel.report.page import write_report

__all__ = ["write_report"]
