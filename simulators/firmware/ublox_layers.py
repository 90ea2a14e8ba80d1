"""u-blox's settings: a value for each key, in layers. Section 6 of the Interface Description."""

import struct

from simulators.firmware import ublox_models as keys

RAM, BBR, FLASH, DEFAULT = 0, 1, 2, 7
_MOST_KEYS = 64
_ALL_ITEMS, _ALL_GROUPS = 0xFFFF, 0xFFF
_MOST_MEASUREMENTS_A_SOLUTION = 127


class Layers:
    """Each method that takes a payload returns whether the receiver acknowledges it."""

    def __init__(self, model: keys.Model) -> None:
        self._model = model
        self._defaults = keys.defaults(model)
        self.ram = dict(self._defaults)
        self._stored: dict[int, dict[int, int]] = {BBR: {}, FLASH: {}}
        self.saves = 0

    def load(self) -> None:
        self.ram = self._defaults | self._stored[FLASH] | self._stored[BBR]

    def apply(self, values: dict[int, int]) -> bool:
        ram = self.ram | values
        is_valid = (
            all(ram[key] in keys.BAUDS for key in keys.BAUD_KEYS.values() if key in values)
            and ram[keys.RATE_MEAS] >= self._model.shortest_step_ms
            and 1 <= ram[keys.RATE_NAV] <= _MOST_MEASUREMENTS_A_SOLUTION
        )
        if is_valid:
            self.ram = ram
        return is_valid

    def set_values(self, payload: bytes) -> bool:
        """CFG-VALSET. A transaction's parts are each applied at once."""
        values, place, count = {}, 4, 0
        while place < len(payload):
            key = int.from_bytes(payload[place : place + 4], "little")
            if not self._is_known(key):
                return False
            end = place + 4 + keys.value_bytes(key)
            values[key] = int.from_bytes(payload[place + 4 : end], "little")
            place, count = end, count + 1
        if place != len(payload) or count > _MOST_KEYS or payload[0] > 1 or not payload[1] & 7:
            return False
        if payload[1] & 1 << RAM and not self.apply(values):
            return False
        for layer in self._chosen(payload[1]):
            layer.update(values)
        return True

    def get_values(self, payload: bytes) -> bytes | None:
        """The payload that answers CFG-VALGET, or None to refuse."""
        layers = {RAM: self.ram, DEFAULT: self._defaults, **self._stored}
        asked = _keys_in(payload)
        if not asked or payload[0] or payload[1] not in layers:
            return None
        layer, found = layers[payload[1]], []
        for key in asked:
            if not (_is_wild(key) or self._is_known(key)):
                return None
            has_every_key = payload[1] in (RAM, DEFAULT)
            found += [key] if has_every_key and not _is_wild(key) else _matching(key, layer)
        found = found[int.from_bytes(payload[2:4], "little") :][:_MOST_KEYS]
        pairs = (
            struct.pack("<I", key) + layer.get(key, 0).to_bytes(keys.value_bytes(key), "little")
            for key in found
        )
        return b"\x01" + payload[1:4] + b"".join(pairs) if found else None

    def delete_values(self, payload: bytes) -> bool:
        """CFG-VALDEL."""
        asked = _keys_in(payload)
        if not asked or not all(_is_wild(key) or self._is_known(key) for key in asked):
            return False
        layers = self._chosen(payload[1])
        for layer in layers:
            for key in {each for pattern in asked for each in _matching(pattern, layer)}:
                del layer[key]
        return bool(layers)

    def clear_save_load(self, payload: bytes) -> bool:
        """CFG-CFG."""
        if len(payload) not in (12, 13):
            return False
        clear, save, load = struct.unpack_from("<3I", payload)
        if clear or save:
            for layer in self._chosen(payload[12] << 1 if payload[12:] else 1 << BBR | 1 << FLASH):
                layer.clear()
                layer.update(self.ram if save else {})
        if load:
            self.load()
        return True

    def _chosen(self, mask: int) -> list[dict[int, int]]:
        """The lasting layers that are about to be written."""
        layers = [values for layer, values in self._stored.items() if mask & 1 << layer]
        self.saves += bool(layers)
        return layers

    def _is_known(self, key: int) -> bool:
        return key in self._defaults or keys.is_idle(key)


def _keys_in(payload: bytes) -> list[int]:
    if len(payload) % 4 or len(payload) > 4 + 4 * _MOST_KEYS:
        return []
    return [key for (key,) in struct.iter_unpack("<I", payload[4:])]


def _is_wild(key: int) -> bool:
    return key & _ALL_ITEMS == _ALL_ITEMS or keys.group_of(key) == _ALL_GROUPS


def _matching(key: int, layer: dict[int, int]) -> list[int]:
    if not _is_wild(key):
        return [key] if key in layer else []
    return sorted(
        each for each in layer if keys.group_of(key) in (_ALL_GROUPS, keys.group_of(each))
    )
