"""report.html and its plots."""

from typing import TYPE_CHECKING

import jinja2

if TYPE_CHECKING:
    from ..report import Report

_PAGE = '<!doctype html><meta charset="utf-8"><title>{{ title }}</title><h1>{{ title }}</h1>{{ table | safe }}'


def render(report: "Report") -> str:
    """The report as one self-contained page."""
    table = report.summary().to_html(index=False) if len(report.scores) else ""
    return jinja2.Template(_PAGE, autoescape=True).render(title=report.manifest["study"]["title"], table=table)
