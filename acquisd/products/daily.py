"""The day's navigation and meteorological files."""

from acquisd.files.compact import gzipped
from acquisd.formats.names import IGS_NAVIGATION_FORM
from acquisd.formats.rinex.navigation_writer import by_file, write_navigation
from acquisd.formats.rinex.weather_writer import write_weather
from acquisd.gnss.signals import SYSTEMS, system_of
from acquisd.gnss.time import DAY_NS, DAY_S, SECOND_NS, span_start
from acquisd.products.output import Output, product_name
from acquisd.products.settings import Settings
from acquisd.products.station_facts import StationFacts


def igs_version(settings: Settings) -> str:
    """Long names came with version 3."""
    return max(settings.rinex_version, "3.05")


def publish_navigation(
    last_ns: int, facts: StationFacts, settings: Settings, output: Output
) -> None:
    start_ns, broadcast = span_start(last_ns, DAY_NS), facts.broadcast
    heard = broadcast.between(start_ns // SECOND_NS, start_ns // SECOND_NS + DAY_S)
    ephemerides = [e for e in heard if SYSTEMS[system_of(e.satellite)] in settings.systems]
    agency, created = settings.site.agency, facts.created_utc(last_ns)
    if "nav" in settings.products:
        for form, held in by_file(ephemerides, settings.rinex_version).items():
            content = write_navigation(held, broadcast, agency, created, settings.rinex_version)
            output.publish(product_name("nav", start_ns, settings, form), [content])
    if "igs" in settings.products and ephemerides:
        content = write_navigation(ephemerides, broadcast, agency, created, igs_version(settings))
        name = product_name("igs", start_ns, settings, IGS_NAVIGATION_FORM)
        output.publish(name, gzipped([content]))


def publish_weather(last_ns: int, facts: StationFacts, settings: Settings, output: Output) -> None:
    start_ns = span_start(last_ns, DAY_NS)
    readings = facts.weather.take_day(start_ns)
    if readings and "met" in settings.products:
        created, version = facts.created_utc(last_ns), settings.rinex_version
        content = write_weather(readings, settings.code, settings.site, created, version)
        output.publish(product_name("met", start_ns, settings), [content])
