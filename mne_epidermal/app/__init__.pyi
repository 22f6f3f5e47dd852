from .demo.study import run_demo
from .engine.dataset import open_study
from .engine.group import run_group
from .engine.participant import run_participants
from .report.scanner import write_cleaning_report

__all__ = ["open_study", "run_demo", "run_group", "run_participants", "write_cleaning_report"]
