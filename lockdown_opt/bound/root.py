"""The climb for all plans at once, which also finds out what kind of cut suits the instance."""

from collections.abc import Callable, Generator
from dataclasses import replace

from lockdown_opt.bound.ascent import Ascent, Part, Patience, is_loose
from lockdown_opt.bound.descent import Descent
from lockdown_opt.bound.envelope import SHORT_REACH
from lockdown_opt.bound.logconvex import LogConvex

_FIRST = Patience((15, 25, 40, 60, 80, 100, 100, 150, 150, 200, 200, 300, 300, 300, 300), 0.004, until_loose=True)
_TRIAL = Patience((30, 30, 50, 60), 0.01)
# A surplus makes the stages noisy, so a few that gain nothing say little.
_WITH_SURPLUS = Patience((80, 80, 100, 100, 150, 150, *[200] * 14), 0.004, idle=4)
_WORTH_A_RIVAL = 0.03  # the gap from which a bound without cycles may be the better one


def climb_root(
    ascent: Ascent, root: Part, on_mix: Callable[[], None] = lambda: None
) -> Generator[float, None, Descent[LogConvex] | None]:
    """As `Ascent.climb`. `on_mix` is called whenever the root's mix is worth a look.

    Where immunity is worth much, the cuts are loose until a surplus steers them, and cycles may do harm.
    """
    descent = yield from ascent.climb(root, _FIRST)
    if descent is None:
        return None
    on_mix()
    if not is_loose(descent):
        return descent
    start = replace(root, buys_surplus=True)
    trials: list[Part] = []
    for reach in (SHORT_REACH, None):
        # The root is changed in place, since the caller reads its bound as it rises.
        vars(root).update(vars(start), reach=reach)
        if (yield from ascent.climb(root, _TRIAL)) is None:
            return None
        trials.append(replace(root))
        on_mix()
        if root.bound > (1 - _WORTH_A_RIVAL) * ascent.cutoff():
            break
    vars(root).update(vars(max(trials)))
    return (yield from ascent.climb(root, _WITH_SURPLUS))
