"""From the rows of the commuter tables to the people who travel between the instance's districts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from lockdown_opt.networks.raw.commuters import ENDS, Flows
from lockdown_opt.networks.raw.directory import UNKNOWN, Directory
from lockdown_opt.networks.raw.ledger import Fate, first_fate
from lockdown_opt.networks.raw.repeats import NEARLY_ALL, key_codes, parts_beside_whole
from lockdown_opt.networks.raw.words import is_total
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing

WHOLES = (1, 100)  # what shares and percentages add up to
SHARE_ROUNDING = 0.02


def flow_matrix(tables: Sequence[Flows], directory: Directory, population: Floats) -> sparse.csr_array:
    """c_ij of all files, among all rows of the directory and without flows within a district."""
    for flows in tables:
        _shares_to_people(flows, directory, population)
    for number, flows in enumerate(tables[1:], 1):
        _compare_with_earlier(flows, tables[:number])
    rows = pd.concat([_travellers(flows, directory) for flows in tables])
    cells = (rows["origin"].to_numpy(), rows["destination"].to_numpy())
    return sparse.csr_array((rows["count"].to_numpy(), cells), shape=(len(directory.ids),) * 2)


def _shares_to_people(flows: Flows, directory: Directory, population: Floats) -> None:
    table = flows.table
    rows = flows.rows
    if table.hints.shares is False or rows.empty:
        return
    parts = rows[rows["fate"] == Fate.KEPT]
    for end in ENDS:
        parts = parts[~parts[end].isin(list(filter(is_total, parts[end].unique())))]
    misses = {
        (end, whole): (parts.groupby(end)["count"].sum() / whole - 1).abs().quantile(0.9)
        for whole in WHOLES
        for end in (ENDS[:1] if flows.is_oriented else ENDS)
    }
    end, whole = min(misses, key=misses.__getitem__)
    stays = (parts["origin"] == parts["destination"]).any()
    has_fractions = (parts["count"] % 1 != 0).any()
    is_whole = misses[end, whole] <= SHARE_ROUNDING
    if is_whole and (stays or table.hints.shares):
        table.say(f"shares that sum to {whole} over each {'origin' if end == 'origin' else 'column, its origin'}")
        if end == "destination":
            rows[list(ENDS)] = rows[list(ENDS[::-1])].to_numpy()
    elif table.hints.shares:
        whole = WHOLES[int(parts["count"].max() > 1)]
        table.say(f"shares of each origin's people, out of {whole}")
    elif has_fractions and (parts["count"].max() <= 1 or (is_whole and parts[end].nunique() > 2)):
        raise InputError(
            f"{table.source}: its counts look like shares, but not of all of a district's people; pass --shares "
            "if each is a share of its origin's population, or --people if they are persons"
        )
    else:
        return
    if directory.is_part(rows["origin"]).any():
        raise InputError(f"{table.source}: shares of districts that are merged cannot be added; give persons")
    origins = directory.find(rows["origin"])
    rows["count"] = rows["count"] / whole * np.where(origins == UNKNOWN, 0, np.nan_to_num(population)[origins])


def _compare_with_earlier(flows: Flows, earlier: Sequence[Flows]) -> None:
    """Files of those who leave and of those who arrive list the same pairs."""
    table = flows.table
    before = pd.concat([other.rows for other in earlier])
    sums = [rows[rows["fate"] == Fate.KEPT].groupby(list(ENDS))["count"].sum() for rows in (before, flows.rows)]
    both = pd.concat(sums, axis=1, join="inner")
    if both.empty or table.role in table.hints.add_repeated:
        return
    examples = listing((" → ".join(pair) for pair in both.index), 3)
    if np.isclose(both.iloc[:, 0], both.iloc[:, 1]).mean() >= NEARLY_ALL:
        flows.rows.loc[pd.MultiIndex.from_frame(flows.rows[list(ENDS)]).isin(both.index), "fate"] = Fate.COPY
        table.warn(f"counted {len(both):,} pair(s) only once that an earlier file has with the same count: {examples}")
    else:
        table.caution(f"added the commuters of {len(both):,} repeated pair(s) to an earlier file's: {examples}")


def _travellers(flows: Flows, directory: Directory) -> pd.DataFrame:
    """The rows between two districts, with positions for labels. Settles the table's account."""
    rows = flows.rows
    counted = (rows["fate"] == Fate.KEPT).to_numpy()
    positions = {end: directory.find(rows[end]) for end in ENDS}
    fates = {end: directory.fates_of(rows[end]) for end in ENDS}
    doubled = np.zeros(len(rows), bool)
    for end, other in (ENDS, ENDS[::-1]):
        sums = directory.sums_among(rows[counted].groupby(end)["count"].sum())
        fates[end][rows[end].isin(sums).to_numpy()] = Fate.TOTAL
        is_part = directory.is_part(rows[end]) & counted
        doubled |= parts_beside_whole(positions[end], key_codes(rows[other]), is_part, rows["count"] * counted)
    either = {fate: (fates["origin"] == fate) | (fates["destination"] == fate) for fate in Fate}
    reasons = {
        Fate.TOTAL: either[Fate.TOTAL],
        Fate.PART: doubled,
        Fate.OUTSIDE: either[Fate.OUTSIDE] & ~either[Fate.KEPT],
        Fate.UNKNOWN_ID: either[Fate.UNKNOWN_ID],
        Fate.UNINHABITED: either[Fate.UNINHABITED],
        Fate.CROSSING: either[Fate.OUTSIDE],
        Fate.WITHIN: positions["origin"] == positions["destination"],
    }
    fate = first_fate(rows["fate"], np.select(list(reasons.values()), list(reasons), Fate.KEPT))
    at_fault = rows["destination"].where(fates["origin"] == Fate.KEPT, rows["origin"])
    strangers = [label for end in ENDS for label in rows[end][fates[end] == Fate.UNKNOWN_ID].unique()]
    missed = np.setdiff1d(directory.chosen, np.concatenate(list(positions.values())))
    advice = directory.list_strangers(flows.table, strangers, directory.ids[missed])
    names = at_fault.map({label: flows.names.get(label, label) for label in at_fault.unique()})
    flows.table.settle("commuters", pd.DataFrame({"name": names, "count": rows["count"], "fate": fate}), advice)
    between = np.isin(fate, [Fate.KEPT, Fate.CROSSING])
    return pd.DataFrame({**positions, "count": rows["count"]})[between]
