"""For what waits in memory. Snappy saves most of what zstd would, in under half the time."""

from aiokafka.codec import snappy_decode as decompressed
from aiokafka.codec import snappy_encode

__all__ = ["compressed", "decompressed"]


def compressed(data: bytes) -> bytes:
    """A copy, as the codec's own buffer keeps room for more than the input."""
    return bytes(snappy_encode(data, xerial_compatible=False))
