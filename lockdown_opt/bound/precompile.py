"""Run as a program, this fills the cache with the kernels that every bound needs."""

import gc

from lockdown_opt.bound.ascent import Ascent, Patience
from lockdown_opt.bound.cells import Cells
from lockdown_opt.files.instances import load

if __name__ == "__main__":
    gc.disable()  # the compiler makes millions of objects, and this process is brief
    ascent = Ascent(Cells(load("nrw4-essen")))
    sum(ascent.climb(ascent.part, Patience((1,), 0.0)))
