"""Behavioural and economic models that replay a plan, and the scorecard that compares them.

`lockdown_opt.replay` names both this package and the function `scorecard.replay`, so the package is callable.
"""

import sys
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    def __call__(self, *args: Any, **keywords: Any) -> Any:
        from lockdown_opt.replay.scorecard import replay

        return replay(*args, **keywords)


sys.modules[__name__].__class__ = _CallablePackage
