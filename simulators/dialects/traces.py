"""Traces on the wire."""

import numpy as np

from simulators.physics.base import Floats

_DIGITS = 9


def block(values: Floats, dtype: str) -> bytes:
    payload = values.astype(dtype).tobytes()
    length = str(len(payload))
    return f"#{len(length)}{length}".encode() + payload


def ascii_list(values: Floats) -> bytes:
    """Like `-6.12345678E+01,...`, built a column at a time: formatting each number is much slower."""
    size = np.abs(values)
    exponent = np.floor(np.log10(np.where(size > 1e-90, size, 1.0) * (1 + 1e-9))).astype(np.int64)
    mantissa = np.round(size * 10.0 ** (_DIGITS - 1 - exponent)).astype(np.uint32)
    text = np.empty((len(values), 16), dtype=np.uint8)
    text[:] = np.frombuffer(b"+0.00000000E+00,", dtype=np.uint8)
    text[values < 0, 0] = text[exponent < 0, 12] = ord("-")
    for digits, columns in (
        (mantissa, (*range(10, 2, -1), 1)),
        (np.abs(exponent).astype(np.uint32), (14, 13)),
    ):
        for column in columns:
            digits, digit = np.divmod(digits, np.uint32(10))
            text[:, column] += digit.astype(np.uint8)
    return text.tobytes()[:-1]
