"""Which sectors a measure closes."""

import re
from collections.abc import Sequence

import numpy as np

from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.settings import Measure
from lockdown_opt.replay.daedalus.economy import Economy

# Names for sections of the NACE classification, which mean the same in every economy.
KINDS = {
    "education": "P",
    "hospitality": "I",
    "events": "R",
    "retail": "G",
    "transport": "H",
    "offices": "JKLMN",
    "industry": "BC",
    "construction": "F",
}
EVERYTHING = "all"

# What a measure closes if it does not say, by how a word in its name begins.
DEFAULTS = {
    "school|educat|universit|nurser|kindergarten|daycare|childcare": ("education",),
    "venue|restaurant|hospitality|hotel|cafe|dining|nightlife|(?:bar|pub|club)s?\\b": ("hospitality",),
    "event|gathering|sport|concert|cultur|leisure|theat|gym": ("events",),
    "shop|retail|store": ("retail",),
    "travel|transport|border": ("transport",),
    "work|office|business|factor": ("offices", "industry", "construction"),
    "lockdown|shutdown|stay": (EVERYTHING,),
}
NO_CLOSURE = "mask|test|trac|hygien|distanc|ventilat|isolat|quarantin"


def closure_depths(economy: Economy, measures: Sequence[Measure], effects: Floats) -> Floats:
    """(measures, sectors): 1 where a measure takes a sector down to its `lockdown_opening`, 0 where it leaves it."""
    depths, problems = np.zeros((len(measures), len(economy.sectors))), []
    for row, measure in enumerate(measures):
        if measure.closes is None:
            depths[row] = _default(economy, measure.name, effects[row])
        for name in measure.closes or ():
            if not (chosen := _sectors_called(economy, name)).any():
                known = dict.fromkeys([*economy.sectors.index, EVERYTHING])
                problems.append(
                    f"measures[{row + 1}].closes: the economy '{economy.name}' has no sector '{name}'; "
                    + suggestion(name, known)
                )
            depths[row, chosen] = 1
    if problems:
        raise InputError(problems)
    return depths


def _default(economy: Economy, name: str, effect: float) -> Floats:
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    if re.search(rf"\b(?:{NO_CLOSURE})", words):
        return np.zeros(len(economy.sectors))
    kinds = [kind for starts, closed in DEFAULTS.items() if re.search(rf"\b(?:{starts})", words) for kind in closed]
    if (chosen := np.any([_sectors_called(economy, kind) for kind in kinds], axis=0)).any():
        return np.asarray(chosen, float)
    # Nothing is known but its strength: the share of a district's contacts that it removes.
    return np.full(len(economy.sectors), 2 * effect)


def _sectors_called(economy: Economy, name: str) -> Bools:
    sectors, wanted = economy.sectors, name.casefold()
    for labels in (sectors.index, sectors["name"], sectors["nace"]):
        if (chosen := np.asarray(labels.str.casefold() == wanted, bool)).any():
            return chosen
    sections = KINDS.get(wanted, name.upper() if len(name) == 1 else "")
    return np.asarray(sectors["nace"].str[:1].isin(list(sections)), bool) | (wanted == EVERYTHING)
