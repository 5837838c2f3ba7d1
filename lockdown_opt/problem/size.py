"""Limits on size, well above real use, which are checked before anything large is allocated."""

MAX_DISTRICTS = 20_000
MAX_DAYS = 3_660
MAX_MEASURES = 32
MAX_SCENARIOS = 1_000
MAX_CONTACTS = 20_000_000
MAX_FILE_BYTES = 1_000_000_000
MAX_NUMBER = 10**18  # so that no product of a few numbers overflows
# districts × days × scenarios, and districts × planned days × measures
MAX_CELLS = 30_000_000


def size_problems(districts: int, planned_days: int, total_days: int, measures: int, scenarios: int) -> list[str]:
    """Describe each size limit that an instance of these dimensions would break."""
    sizes = [
        ("districts", districts, MAX_DISTRICTS),
        ("days", total_days, MAX_DAYS),
        ("measures", measures, MAX_MEASURES),
        ("scenarios", scenarios, MAX_SCENARIOS),
        ("states (districts × days × scenarios)", districts * total_days * scenarios, MAX_CELLS),
        ("decisions (districts × planned days × measures)", districts * planned_days * measures, MAX_CELLS),
    ]
    return [
        f"the instance has {size:,} {what}, and the limit is {limit:,}; use fewer"
        for what, size, limit in sizes
        if size > limit
    ]
