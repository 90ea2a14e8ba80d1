"""Fields of bits."""

import math
from collections.abc import Mapping
from typing import Any

# Each field's first bit, its width (negative if signed) and its scale
Layout = Mapping[str, tuple[int, int, float]]
SEMICIRCLE_RAD = math.pi
SPARE = ""


def in_a_row(first: int, *fields: tuple[str, int, float]) -> Layout:
    """The layout of fields that follow one another, each a name, a width and a scale."""
    layout = {}
    for name, signed_width, scale in fields:
        if name != SPARE:
            layout[name] = first, signed_width, scale
        first += abs(signed_width)
    return layout


def cut(message: int, size_bits: int, first: int, width: int) -> int:
    return message >> (size_bits - first - width) & ((1 << width) - 1)


def read_fields(
    message: int, size_bits: int, layout: Layout, *, sign_bit: bool = False
) -> dict[str, Any]:
    """Signed fields are in two's complement or, with `sign_bit`, a sign and a magnitude."""
    fields = {}
    for name, (first, signed_width, scale) in layout.items():
        width = abs(signed_width)
        value = message >> (size_bits - first - width) & ((1 << width) - 1)
        if signed_width < 0 and value >> (width - 1):
            value = (1 << width - 1) - value if sign_bit else value - (1 << width)
        fields[name] = value * scale
    return fields


def read_bits(message: bytes, layout: Layout) -> dict[str, Any]:
    return read_fields(int.from_bytes(message), 8 * len(message), layout)
