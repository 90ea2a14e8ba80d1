"""The rays files: calibrated TEC along each ray, for each hour."""

import numpy as np

from acquisd.formats.rays import write_rays
from acquisd.formats.tables import times_of
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNAL_NAMES, satellite_name
from acquisd.gnss.time import HOUR_NS, span_start
from acquisd.ionosphere.arcs import Pair
from acquisd.ionosphere.rays import RayTec
from acquisd.ionosphere.vertical import SLOT_NS, VerticalTec
from acquisd.products.output import Output, product_name
from acquisd.products.settings import Settings
from acquisd.products.station_facts import StationFacts


class RayProducts:
    def __init__(self, settings: Settings, rays: RayTec, tec: VerticalTec, output: Output) -> None:
        self._settings, self._rays, self._tec, self._output = settings, rays, tec, output
        self._wanted = "rays" in settings.products
        if not self._wanted:
            self.start_again()  # or what is left would come out in some later hour's file

    def start_again(self) -> None:
        vars(self._rays).update(vars(RayTec()))

    def add(self, observations: Observations) -> None:
        if self._wanted:
            self._rays.add(observations)

    def close_slot(self, last_ns: int, facts: StationFacts) -> None:
        """To be called once the calibration has taken in the slot."""
        settings, rays, calibration = self._settings, self._rays, self._tec.calibration
        if len(rays.samples):
            position = facts.position(settings)
            rays.close_slot(position, facts.broadcast, calibration, settings.biases, settings.code)
            rays.take_levels(span_start(last_ns, SLOT_NS), position, self._tec)

    def close_hour(self, last_ns: int) -> None:
        """To be called before the calibration forgets the hour."""
        if not self._wanted:
            return
        hour = self._rays.close_hour(self._tec)
        rows, names = hour.rows, {codes: _signals(codes) for codes in set(hour.codes)}
        content = write_rays(
            {
                "time": times_of(rows["time_ns"]),
                "satellite": np.array([satellite_name(s) for s in rows["satellite"].tolist()]),
                "signals": np.array([names[codes] for codes in hour.codes]),
                "azimuth_deg": rows["azimuth_deg"],
                "elevation_deg": rows["elevation_deg"],
                "pierce_latitude_deg": hour.latitude_deg,
                "pierce_longitude_deg": hour.longitude_deg,
                "slant_tecu": hour.slant_tecu,
                "vertical_tecu": hour.vertical_tecu,
                "sigma_tecu": hour.sigma_tecu,
                "arc": np.array(hour.arc_labels),
                "provisional": np.full(len(rows), hour.provisional),
            }
        )
        name = product_name("rays", span_start(last_ns, HOUR_NS), self._settings)
        self._output.publish(name, [content])


def _signals(codes: Pair | None) -> str:
    """As in Bias-SINEX and the companion file: "C1C-C2W"."""
    return "-".join(f"C{SIGNAL_NAMES[signal][1:]}" for signal in codes or ())
