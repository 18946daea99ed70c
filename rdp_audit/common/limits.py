"""Sizes past which input is refused, which docs/reference.md lists, or would be rounded."""

MAX_DIMENSIONS = 4_000_000
MAX_CATEGORIES = 2_000_000
MAX_ORDERS = 256
MIN_ORDER = 1.000001  # Any closer to 1, rounding could decide a bet.
MAX_FINITE_ORDER = 1e6
MAX_PAIRS = 1_000
MAX_GRID_POINTS = 2**21  # This counts all axes together.
MAX_SAMPLES = 10**12
MAX_FILE_ROWS = 10**9 - 1  # NumPy's hypergeometric sampler, which assigns the rows, stops here.
MAX_DATABASE_SIZE = 1_000_000  # This limits the databases that a search makes.
MAX_WORKERS = 1_024
MAX_RUNS = 1_000_000
MAX_SPEC_BYTES = 4 * 2**20
MAX_SPEC_DEPTH = 32
MAX_SPEC_NODES = 1_000_000  # They are counted after aliases are expanded.

EXACT_IN_FLOAT = 2**53  # A float64 holds every integer up to this one.
MIN_SAMPLES = 2  # One trains the bins, and one is scored.
