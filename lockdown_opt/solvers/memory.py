"""Refuses a solve that cannot fit in memory, since a container would end it without a word."""

import os
from contextlib import suppress
from math import inf
from pathlib import Path

from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance

_LEAST_BYTES = 500  # for each scenario, day, age group and district. Most instances take about twice that.
_BYTES_OF_A_ROW = 150  # of the schedule, while it is written
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The machine's memory, or the limit of its container or this process, as far as they are known."""
    limits = [inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def check_memory(instance: Instance) -> None:
    steps = len(instance.course.probability) * instance.horizon.total_days
    needed = _LEAST_BYTES * steps * len(instance.ages.groups) * len(instance.ids)
    needed += _BYTES_OF_A_ROW * instance.horizon.planned_days * len(instance.ids) * len(instance.measures)
    if needed > (available := available_bytes()):
        raise InputError(
            f"{instance.name}: solving takes about {needed / 1e9:.1f} GB of memory, and there are "
            f"{available / 1e9:.1f} GB; use fewer districts, days, age groups or scenarios, or a larger machine"
        )
