"""How long a station or a hub keeps its files."""

from typing import Annotated

from pydantic import Field

from acquisd.config.base import Section
from acquisd.config.durations import IN_DAYS


class Retention(Section):
    # At least 3, since a lost checkpoint is rebuilt from the last 50 hours
    journal_days: Annotated[int, Field(ge=3, le=36500), IN_DAYS] | None = Field(
        default=None,
        description="Days of journal to keep, 3 or more. Without it, until space runs short. "
        "A hub has no journal.",
    )
    product_days: Annotated[int, Field(ge=1, le=36500), IN_DAYS] | None = Field(
        default=None,
        description="Days of delivered products to keep. Without it, until space runs short. "
        "A data centre deletes none.",
    )
    min_free_mb: int | None = Field(
        default=None,
        ge=0,
        description="Megabytes to keep free. Without it, a tenth of the disk, up to 1000. "
        "With 0, nothing is deleted for want of space.",
    )
