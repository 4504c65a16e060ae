"""Mirroring at the edges of the swath and of a stretch of lines."""

from swathsift.kernels.jit import shared


@shared
def reflected(index: int, length: int) -> int:
    """Where an index falls in a sequence that is continued as `np.pad(mode="reflect")` does."""
    if 0 <= index < length:
        return index
    period = max(2 * length - 2, 1)
    return min(index % period, -index % period)
