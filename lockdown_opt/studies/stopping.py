"""Ctrl-C in a study of several solves."""

from lockdown_opt.problem.result import Result


def interrupted(result: Result) -> bool:
    """Whether Ctrl-C ended this solve. `solve` returns as usual then, and the study has to stop too."""
    return result.message.startswith("Interrupted.")
