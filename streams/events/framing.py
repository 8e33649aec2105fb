"""What a record's bytes are, before and besides being JSON."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dynclust_core.arrays import Flags, Ints, kernel
from streams import limits
from streams.errors import quoted
from streams.events.locations import Rejection

_FRAME = 5  # Confluent's: a zero byte, then the schema's id.
_BOM = b"\xef\xbb\xbf"
_STRING_OR_NAN = re.compile(rb'"(?:[^"\\]|\\.)*+"?|(-?Infinity|NaN)', re.S)


def screen(values: Sequence[bytes | None]) -> tuple[list[bytes], Ints, list[Rejection]]:
    """The records worth decoding, out of their frames, with their rows; and the others."""
    messages = [value or b"" for value in values]
    lengths = np.fromiter(map(len, messages), np.int64, len(messages))
    faults = {
        ("malformed", "an empty record or a tombstone is not a location"): lengths == 0,
        ("limit", f"the record is over {limits.RECORD_BYTES} bytes"): lengths > limits.RECORD_BYTES,
    }
    # A shorter record could not close that many levels again, so it is simply malformed.
    if (is_long := lengths > 2 * limits.NESTING).any():
        joined = np.frombuffer(b"".join(messages), np.uint8)
        deep = is_long & _too_deep(joined, np.cumsum(lengths), limits.NESTING)
        faults["limit", f"the record nests deeper than {limits.NESTING} levels"] = deep
    good, rejections = np.ones(len(messages), bool), []
    for (reason, detail), bad in faults.items():
        rejections += [Rejection(row, reason, detail) for row in (bad & good).nonzero()[0].tolist()]
        good &= ~bad
    rows = good.nonzero()[0]
    kept = [messages[row] for row in rows] if rejections else messages
    if kept and min(kept)[0] == 0:
        kept = [message[_FRAME:] if message[0] == 0 else message for message in kept]
    return kept, rows, rejections


def mend(message: bytes) -> bytes:
    """Drop a byte-order mark, and quote the bare NaN and Infinity that some encoders write."""
    return _STRING_OR_NAN.sub(
        lambda m: b'"%s"' % m[1] if m[1] else m[0], message.removeprefix(_BOM)
    )


def explain(value: bytes, error: Exception) -> str:
    """Why a record is not a JSON object."""
    cure = "Only JSON is read: convert it upstream"
    body = value[_FRAME:] if value[0] == 0 else value
    if value.startswith((b"Obj\x01", b"\xc3\x01")):
        return f"this is Avro. {cure}"
    if value[0] == 0 and body.lstrip()[:1] not in (b"{", b"["):
        # Protobuf's frame goes on with the message's index, nearly always the one byte 0.
        likely = "Protobuf, or else Avro," if body[:1] == b"\0" else "Avro, or else Protobuf,"
        return f"this is {likely} behind a schema registry's frame. {cure}"
    if body.lstrip()[:1] not in (b"{", b"[") and re.search(rb"[\x00-\x08\x0e-\x1f]", body):
        return f"this is binary, such as Protobuf or Avro. {cure}"
    return f"{quoted(body.decode(errors='replace'), 40)} is not a JSON object: {error}"


@kernel
def _too_deep(data: NDArray[np.uint8], ends: Ints, most: int) -> Flags:
    deep, start = np.zeros(len(ends), np.bool_), 0
    for row in range(len(ends)):
        text, start, opened = data[start : ends[row]], ends[row], 0
        for i in range(len(text)):
            opened += text[i] | 32 == 123  # [ or {
        depth, in_string = 0, False
        i = _FRAME if len(text) and text[0] == 0 else 0
        while opened > most and i < len(text) and not deep[row]:
            if text[i] == 34:
                in_string = not in_string
            elif in_string:
                i += text[i] == 92  # A backslash hides the next byte.
            else:
                depth += int(text[i] | 32 == 123) - int(text[i] | 32 == 125)
                deep[row] = depth > most
            i += 1
    return deep
