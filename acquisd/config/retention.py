"""How long a station or a hub keeps its files."""

from pydantic import Field

from acquisd.config.base import Section


class Retention(Section):
    journal_days: int | None = Field(
        default=None,
        ge=3,  # a lost checkpoint is rebuilt from the last 50 hours
        le=36500,
        description="Days of journal to keep. Without it, until space runs short.",
    )
    product_days: int | None = Field(
        default=None,
        ge=1,
        le=36500,
        description="Days of delivered products to keep. Without it, until space runs short.",
    )
    min_free_mb: int | None = Field(
        default=None,
        ge=0,
        description="Megabytes to keep free. Without it, a tenth of the disk, up to 1000.",
    )
