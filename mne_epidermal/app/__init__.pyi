from .demo.study import run_demo
from .engine.dataset import open_study
from .engine.draft import draft_study
from .engine.group import run_group
from .engine.participant import run_participants
from .report.scanner import write_cleaning_report

__all__ = [
    "draft_study",
    "open_study",
    "run_demo",
    "run_group",
    "run_participants",
    "write_cleaning_report",
]
