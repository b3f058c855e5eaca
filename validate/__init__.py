"""The harness: studies, references, scores, reports, regression tests and sizing."""

from .folder import load_report
from .report import Report
from .runner import audit, run_study, study_scenarios

__all__ = ["Report", "audit", "load_report", "run_study", "study_scenarios"]
