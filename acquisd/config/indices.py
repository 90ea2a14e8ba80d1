"""The station's keys for slant TEC and scintillation."""

from typing import Annotated

from pydantic import Field

from acquisd.config.base import Section, one_of

SPAN_CODES = {"daily": "01D", "hourly": "01H", "quarter-hourly": "15M"}


class Gtex(Section):
    span: Annotated[str, one_of(("daily", "hourly"))] = Field(
        default="daily", description="What one GTEX file covers."
    )


class Scintex(Section):
    span: Annotated[str, one_of(tuple(SPAN_CODES))] = Field(
        default="hourly", description="What one SCINTEX file covers."
    )


class Thresholds(Section):
    roti: float | None = Field(default=None, gt=0, description="In TECU a minute, such as 0.5.")
    aatr: float | None = Field(default=None, gt=0, description="In TECU a minute, such as 1.")
    s4: float | None = Field(default=None, gt=0, description="Corrected for noise, such as 0.5.")
