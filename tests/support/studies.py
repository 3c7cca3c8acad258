"""Runs a study's cases in this process."""

from svrelay.lab.studies import STUDIES
from svrelay.lab.studies.running import run_cases, select
from svrelay.lab.studies.study import Options


def study_rows(name, patterns=None, **options):
    """The rows by case, of the quick subset unless patterns are given."""
    cases = STUDIES[name].cases(Options(**options))
    cases = select(cases, patterns) if patterns else [case for case in cases if case.is_quick]
    return {finding.row["case"]: finding.row for finding in run_cases(cases, jobs=1)}
