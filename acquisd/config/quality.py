"""The station's keys for its daily quality."""

from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field

from acquisd.config.base import Section


def _checked_date(text: str) -> str:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text[:60]!r} is not a date. Write one such as 2025-03-21.") from None
    if not 1980 < day.year < 2100:
        raise ValueError(f"{day.year} is not between 1981 and 2099. Correct the year.")
    return day.isoformat()


class Quality(Section):
    normal_since: Annotated[str, AfterValidator(_checked_date)] | None = Field(
        default=None,
        description="A date that [accepts a new normal](daily-quality.md#accepting-a-new-normal): "
        "no later day is compared with the days before it.",
    )
