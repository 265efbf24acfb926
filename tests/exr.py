"""Read a scan-line EXR by its file layout, with none of OpenEXR's own code."""

import struct
import zlib

import numpy as np

ZIPS = 2


def _unpacked(data):
    differences = np.frombuffer(zlib.decompress(data), np.uint8)
    halves = np.cumsum(differences + np.uint8(128), dtype=np.uint8) + np.uint8(128)
    return halves.reshape(2, -1).T.tobytes()


def read(path):
    """Each channel, by its name."""
    data, at, header = path.read_bytes(), 8, {}
    while data[at]:
        name, _, rest = data[at : at + 200].split(b"\0", 2)
        start = data.index(b"\0", at + len(name) + 1) + 5
        at = start + int.from_bytes(rest[:4], "little")
        header[name] = data[start:at]
    assert header[b"compression"][0] == ZIPS
    width, height = (each + 1 for each in struct.unpack("<4i", header[b"dataWindow"])[2:])
    listed, fields = header[b"channels"], []
    while listed[0]:
        name, rest = listed.split(b"\0", 1)
        fields, listed = [*fields, (name.decode(), {1: "<f2", 2: "<f4"}[rest[0]], width)], rest[16:]
    lines = np.empty(height, fields)
    for offset in struct.unpack_from(f"<{height}Q", data, at + 1):
        y, size = struct.unpack_from("<2i", data, offset)
        line = data[offset + 8 : offset + 8 + size]
        lines[y] = np.frombuffer(line if size == lines.itemsize else _unpacked(line), lines.dtype)[0]
    return {name: lines[name].astype(np.float32) for name in lines.dtype.names}
