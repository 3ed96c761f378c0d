"""Durations, sizes and counts as people read them."""

NS_PER_S = 1e9
MIB = 1 << 20


def _scaled(value: float, units: tuple[tuple[str, float], ...]) -> str:
    name, size = next((unit for unit in units if value >= unit[1]), units[-1])
    return f"{value / size:.3g} {name}" if value < 999 * size else f"{value / size:,.0f} {name}"


def duration(seconds: float) -> str:
    return _scaled(seconds, (("s", 1), ("ms", 1e-3), ("µs", 1e-6)))


def size(count: float) -> str:
    return _scaled(count, (("GiB", MIB << 10), ("MiB", MIB), ("KiB", 1 << 10), ("B", 1)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
