"""Pieces of the sentences in warnings and decisions."""

from collections.abc import Mapping, Sequence

_UNITS_OF_TIME = (("days", 86_400, 2), ("h", 3600, 1.5), ("min", 60, 1.5))


def listing(items: Sequence[object], conjunction: str = "and", *, most: int = 12) -> str:
    """`a`, `a and b`, `a, b and c`; a long list ends in a count of the rest."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    texts = list(map(str, items))
    return f" {conjunction} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def named_runs(ids: Sequence[int]) -> str:
    """`run 3`, `runs 3 and 7`."""
    return f"run{'s' * (len(ids) > 1)} {listing(ids, most=6)}"


def percent(share: float) -> str:
    """A share from 0 to 1, with a decimal only where it is small."""
    share = min(max(share, 0.0), 1.0)
    if 0 < share < 0.001:
        return f"{100 * share:.1g}%" if share > 1e-6 else "0%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def size_text(count: int) -> str:
    """A number of bytes as people read it."""
    power = min(max(count.bit_length() - 1, 0) // 10, 4)
    return f"{count / 1024**power:.4g} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB')[power]}"


def duration(seconds: float) -> str:
    for unit, length, least in _UNITS_OF_TIME:
        if seconds >= least * length:
            return f"{seconds / length:,.{int(seconds < 10 * length)}f} {unit}"
    if seconds < 0.001:
        return "under 1 ms"
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.2g} s"


def facts(values: Mapping[str, object]) -> str:
    """`name: disc, teams: a and b`."""
    return ", ".join(f"{k}: {listing(v) if isinstance(v, list) else v}" for k, v in values.items())


def chance(probability: float) -> str:
    """A probability, to three digits however small it is."""
    if probability >= 0.001 or not probability:
        return f"{100 * probability:.3g}%"
    return f"{probability:.2e}".replace("e-0", "e-")
