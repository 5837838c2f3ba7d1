"""Limits on size, well above real use, which are checked before anything large is allocated."""

MAX_DISTRICTS = 20_000
MAX_DAYS = 3_660
MAX_MEASURES = 32
MAX_SCENARIOS = 1_000
MAX_AGE_GROUPS = 24
MAX_SETTINGS = 16
MAX_CONTACTS = 20_000_000
MAX_FILE_BYTES = 1_000_000_000
MAX_NUMBER = 10**18  # so that no product of a few numbers overflows
# districts × age groups × days × scenarios, and districts × planned days × measures
MAX_CELLS = 30_000_000


def size_problems(
    districts: int,
    planned_days: int,
    total_days: int,
    measures: int,
    scenarios: int,
    groups: int = 1,
    settings: int = 1,
) -> list[str]:
    """Describe each size limit that an instance of these dimensions would break."""
    states = districts * groups * total_days * scenarios
    sizes = [
        ("districts", districts, MAX_DISTRICTS),
        ("days", total_days, MAX_DAYS),
        ("measures", measures, MAX_MEASURES),
        ("scenarios", scenarios, MAX_SCENARIOS),
        ("age groups", groups, MAX_AGE_GROUPS),
        ("settings", settings, MAX_SETTINGS),
        (f"states (districts × {'age groups × ' * (groups > 1)}days × scenarios)", states, MAX_CELLS),
        ("decisions (districts × planned days × measures)", districts * planned_days * measures, MAX_CELLS),
    ]
    return [
        f"the instance has {size:,} {what}, and the limit is {limit:,}; use fewer"
        for what, size, limit in sizes
        if size > limit
    ]
