"""Pyomo logs to standard output, which is for results."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
