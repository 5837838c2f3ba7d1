"""The account of an import in words: what each table held, and what of it is in the instance."""

from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import LeftOut, TableAccount

NOTABLE_SHARE = 0.001  # a smaller loss is below the noise of any published count


def account_sentences(instance: Instance) -> list[str]:
    """What the reader of a plan must know about its data. Empty if nothing was lost or assumed."""
    account = instance.settings.account
    losses = [
        loss_sentence(table, part)
        for table in account.tables
        for part in table.left_out
        if part.lost and abs(part.count) >= NOTABLE_SHARE * _distinct(table)
    ]
    cautions = [f"{table.file}: {text}." for table in account.tables for text in table.cautions]
    return [*losses, *cautions, *account.day_zero]


def account_lines(instance: Instance) -> list[str]:
    """A sentence for each table, with all that was read, kept and left out."""
    lines = []
    for table in filter(lambda table: table.unit, instance.settings.account.tables):
        parts = "; ".join(f"{part.count:,.0f} {part.reason}" for part in table.left_out)
        kept = f"{table.file}: read {table.read:,.0f} {table.unit} and kept {table.kept:,.0f}."
        lines.append(f"{kept} Left out: {parts}." if parts else kept)
    return lines


def loss_sentence(table: TableAccount, part: LeftOut) -> str:
    largest = ", ".join(f"{name} ({count:,.0f}; {_share(count, table)})" for name, count in part.largest.items())
    amount = f"{part.count:,.0f} {table.unit} ({_share(part.count, table)})"
    return f"{table.file}: left out {amount} {part.reason}. The largest: {largest}."


def _distinct(table: TableAccount) -> float:
    """What shares refer to: all that is or might have been in the instance."""
    return table.kept + sum(abs(part.count) for part in table.left_out if part.lost)


def _share(count: float, table: TableAccount) -> str:
    share = abs(count) / max(_distinct(table), 1)
    return f"{share:.1%}" if share >= NOTABLE_SHARE else f"under {NOTABLE_SHARE:.1%}"
