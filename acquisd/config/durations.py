"""Lengths of time, as a bare number in the key's own unit, or with a unit such as 30s."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

_SPELLINGS: dict[Fraction | int, str] = {
    Fraction(1, 1000): "ms 毫秒",
    1: "s sec secs second seconds 秒",
    60: "m min mins minute minutes 分 分钟",
    3600: "h hr hrs hour hours 小时",
    86_400: "d day days 天",
    604_800: "w week weeks 周",
}
UNITS_S = {word: size_s for size_s, words in _SPELLINGS.items() for word in words.split()}
NUMBER = r"[-+]?(?:[0-9]{1,12}(?:\.[0-9]{0,12})?|\.[0-9]{1,12})"


@dataclass(frozen=True)
class Duration:
    """Annotates a number whose unit is `unit`."""

    unit: str
    example: str

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._converted, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return handler(schema) | {"x-units": list(UNITS_S)}

    def _converted(self, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        match = re.fullmatch(rf"({NUMBER})\s*(\w*)", value.strip().lower())
        if not match or (unit := match[2] or self.unit) not in UNITS_S:
            raise ValueError(
                f"{value[:60]!r} is not a length of time. Write a number of {self.unit}, or a "
                f"number and one of ms, s, min, h, d and w, as in {self.example}."
            )
        amount = Fraction(match[1]) * UNITS_S[unit] / UNITS_S[self.unit]
        if self.unit != "seconds" and amount.denominator != 1:
            raise ValueError(f"{value!r} is not a whole number of {self.unit}. Round it.")
        return int(amount) if amount.denominator == 1 else float(amount)


IN_SECONDS = Duration("seconds", "30s")
IN_HOURS = Duration("hours", "8h")
IN_DAYS = Duration("days", "90d")
