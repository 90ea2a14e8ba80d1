"""What the pipeline needs to know, as plain values."""

from dataclasses import dataclass, field

from acquisd.formats.meridian import DEFAULT_NAME_ENCODING, ByteOrder
from acquisd.formats.names import DEFAULT_PRODUCTS
from acquisd.formats.rinex.header import Site
from acquisd.gnss.biases import CodeBiases
from acquisd.gnss.geometry import Position
from acquisd.gnss.signals import SYSTEMS
from acquisd.gnss.time import MILLISECOND_NS
from acquisd.ionosphere.bias_history import BiasHistory
from acquisd.products.configured_equipment import Configured, Correction


@dataclass(frozen=True)
class Settings:
    code: str
    name: str = ""
    instrument: int = 1
    position: Position | None = None
    site: Site = field(default_factory=Site)
    recorded: tuple[Configured, ...] = ()  # without any, `site` has always held
    corrections: tuple[Correction, ...] = ()
    protocol: str = "auto"
    products: tuple[str, ...] = DEFAULT_PRODUCTS
    rinex_version: str = "2.11"
    interval_s: float = 30  # 0 keeps every epoch
    systems: str = SYSTEMS
    observation_types: tuple[str, ...] = ()  # all, unless some are named
    igs_name: str = ""
    week_rollovers: int = 0
    tec_byte_order: ByteOrder = "little"
    tec_name_encoding: str = DEFAULT_NAME_ENCODING
    biases: CodeBiases | None = None
    bias_history: BiasHistory | None = None  # for two passes
    gtex_span: str = "01D"  # a key of names.SPANS
    scintex_span: str = "01H"
    stamp_offset_hours: int = 0
    date_hint_ns: int | None = None  # for a stream that does not give its week

    @property
    def interval_ns(self) -> int:
        return max(round(self.interval_s * 1000) * MILLISECOND_NS, 1)
