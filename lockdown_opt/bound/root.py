"""The climb for all plans at once, which also finds out what kind of cut suits the instance."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from lockdown_opt.bound.ascent import Ascent, Part, Patience, is_loose
from lockdown_opt.bound.envelope import SHORT_REACH

_FIRST = Patience((15, 25, 40, 60, 80, 100, 100, 150, 150, 200, 200, 300, 300, 300, 300), 0.004, until_loose=True)
_TRIAL = Patience((30, 30, 30, 40), 0.01, idle=2)
# A surplus makes the stages noisy, so a few that gain nothing say little.
_WITH_SURPLUS = Patience((50, 50, 50, 50, 100, 100, 100, 150, 150, *[200] * 14), 0.004, idle=4)
_WORTH_A_RIVAL = 0.03  # the gap from which a bound without cycles may be the better one


def climb_root(ascent: Ascent, on_mix: Callable[[], None] = lambda: None) -> Iterator[float]:
    """Climb from `ascent.part`, which a copy may replace. `on_mix` is called whenever its mix is worth a look.

    Where immunity is worth much, the cuts are loose until a surplus steers them, and cycles may do harm.
    """
    root = ascent.part
    yield from ascent.climb(root, _FIRST)
    if ascent.descent is None:
        return
    on_mix()
    if not is_loose(ascent.descent):
        return
    trials: list[Part] = []
    for reach in (SHORT_REACH, None):
        trials.append(replace(root, buys_surplus=True, reach=reach))
        yield from ascent.climb(trials[-1], _TRIAL)
        if ascent.descent is None:
            return
        on_mix()
        if trials[-1].bound > (1 - _WORTH_A_RIVAL) * ascent.cutoff():
            break
    yield from ascent.climb(max(trials), _WITH_SURPLUS)
