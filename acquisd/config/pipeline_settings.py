"""From the configuration file to the pipeline's plain values."""

from acquisd.config.indices import SPAN_CODES
from acquisd.config.station import StationConfig
from acquisd.errors import ConfigError, FormatError
from acquisd.files.biases import load_biases
from acquisd.formats.rinex.header import Site
from acquisd.gnss.geometry import Position
from acquisd.products.settings import Settings


def settings_of(config: StationConfig) -> Settings:
    station, place = config.station, config.station.position
    position = (
        Position.from_geodetic(place.latitude, place.longitude, place.height) if place else None
    )
    try:
        biases = load_biases(filter(None, [config.tec.biases]))
    except FormatError as error:
        raise ConfigError(f"tec.biases: {error}") from None
    return Settings(
        code=station.code,
        name=station.name,
        instrument=station.instrument,
        position=position,
        site=_site_of(config),
        protocol=config.receiver.protocol,
        products=config.products,
        rinex_version=config.rinex.version,
        interval_s=config.rinex.interval,
        systems=config.rinex.systems,
        igs_name=config.rinex.igs_name,
        week_rollovers=config.receiver.week_rollovers,
        tec_byte_order="big" if config.tec.byte_order == "big" else "little",
        tec_name_encoding=config.tec.name_encoding,
        biases=biases,
        gtex_span=SPAN_CODES[config.gtex.span],
        scintex_span=SPAN_CODES[config.scintex.span],
        stamp_offset_hours=config.file_names.shift_hours,
    )


def _site_of(config: StationConfig) -> Site:
    return Site(
        marker_number=config.station.marker_number,
        observer=config.station.observer,
        agency=config.station.agency,
        receiver_serial=config.receiver.serial_number,
        receiver_type=config.receiver.type,
        receiver_firmware=config.receiver.firmware,
        antenna_serial=config.antenna.serial_number,
        antenna_type=config.antenna.type,
        antenna_up_m=config.antenna.up,
        antenna_east_m=config.antenna.east,
        antenna_north_m=config.antenna.north,
    )
