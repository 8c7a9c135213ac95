"""The stated limits on input. They lie well above real use, and make a slip fail fast."""

MAX_CASE_BYTES = 32 * 2**20
MAX_TABLE_BYTES = 256 * 2**20
MAX_TABLE_CELLS = 50_000_000
MAX_STEPS = 1_000_000
MAX_HUBS = 1_000
MAX_SCENARIOS = 10_000
# HiGHS reads 1e20 as infinite and refuses coefficients above 1e15.
MAX_MAGNITUDE = 1e15
