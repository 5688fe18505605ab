"""A study, the files that hold it, and what it would cost."""

from gsa_core.study.definition import (
    MAX_INPUTS,
    Study,
    check_model,
    parse,
    parse_model,
    parse_study,
)

__all__ = ["MAX_INPUTS", "Study", "check_model", "parse", "parse_model", "parse_study"]
