"""The harness: studies, references, scores, reports, regression tests and sizing."""

from .folder import load_report
from .regression import assert_accurate
from .report import Report
from .runner import audit, run_study, study_scenarios
from .sizing import Design, NoFeasibleDesign, size

__all__ = [
    "Design",
    "NoFeasibleDesign",
    "Report",
    "assert_accurate",
    "audit",
    "load_report",
    "run_study",
    "size",
    "study_scenarios",
]
