"""Saved state: a tree of numbers, text and arrays, as versioned and checksummed bytes.

    b"DYNC" | version u16 | array bytes | MessagePack tree | tree length u32 | CRC-32 u32

Arrays come first, the largest ahead, so most bytes keep their offset from round to round and a
store can write only the blocks that changed.
"""

import math
import struct
import zlib
from typing import Any

import msgspec
import numpy as np

VERSION = 3
_MAGIC = b"DYNC"
_HEAD = struct.Struct("<4sH")
_WORD = struct.Struct("<I")


class StateError(ValueError):
    """Saved state is damaged, comes from a newer release, or belongs to another problem."""


def pack(tree: dict[str, Any]) -> bytes:
    arrays: list[np.ndarray[Any, Any]] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(np.asarray(value, value.dtype.newbyteorder("<"), order="C"))
        return msgspec.msgpack.Ext(1, _WORD.pack(len(arrays) - 1))

    body = msgspec.Raw(msgspec.msgpack.encode(tree, enc_hook=set_aside))
    order = sorted(range(len(arrays)), key=lambda i: -arrays[i].nbytes)
    layout = [(i, arrays[i].dtype.str, arrays[i].shape) for i in order]
    tail = msgspec.msgpack.encode((layout, body))
    parts = [_HEAD.pack(_MAGIC, VERSION), *(arrays[i].tobytes() for i in order), tail]
    data = b"".join([*parts, _WORD.pack(len(tail))])
    return data + _WORD.pack(zlib.crc32(data))


def unpack(data: bytes) -> dict[str, Any]:
    if len(data) < _HEAD.size + 2 * _WORD.size or not data.startswith(_MAGIC):
        raise StateError("the saved state is damaged: it does not start as dynclust state does")
    version = _HEAD.unpack_from(data)[1]
    if version > VERSION:
        raise StateError(f"the saved state has format {version}, newer than this release reads")
    if zlib.crc32(memoryview(data)[:-4]) != _WORD.unpack(data[-4:])[0]:
        raise StateError("the saved state is damaged: its checksum does not match")
    tail = data[-8 - _WORD.unpack(data[-8:-4])[0] : -8]
    layout, body = msgspec.msgpack.decode(tail, type=tuple[list[Any], msgspec.Raw])
    arrays, offset = {}, _HEAD.size
    for i, dtype, shape in layout:
        array = np.frombuffer(data, dtype, math.prod(shape), offset)
        arrays[i] = array.reshape(shape).copy()
        offset += array.nbytes
    tree: dict[str, Any] = msgspec.msgpack.decode(
        body, ext_hook=lambda _, index: arrays[_WORD.unpack(index)[0]]
    )
    return tree | {"version": version}
