"""How much an imported file may hold. Declared sizes are checked before anything is allocated."""

from estimator import InputError

MAX_SWEEPS = 1_000_000
MAX_VALUES = 250_000_000  # in one array, which is read whole
MAX_TABLE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 4_000_000_000  # MAX_VALUES in double precision
MAX_TOUCHSTONE_BYTES = 50_000_000
MAX_TOUCHSTONE_PORTS = 256


def check_size(sweeps: int, values_each: int) -> None:
    if sweeps > MAX_SWEEPS:
        raise InputError(f"{sweeps:,} sweeps are past the limit of {MAX_SWEEPS:,}; split the data into several files")
    if sweeps * values_each > MAX_VALUES:
        raise InputError(
            f"{sweeps:,} sweeps of {values_each:,} values each are past the limit of {MAX_VALUES:,} values; "
            "split the data into several files"
        )
