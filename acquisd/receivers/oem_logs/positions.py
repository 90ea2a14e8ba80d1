"""The position that the receiver has worked out."""

from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import Note
from acquisd.receivers.oem_logs.log import Fields

SOLUTION_COMPUTED = 0
GEODETIC = "I:status I:kind d:latitude_deg d:longitude_deg d:above_sea_m f:undulation_m"
CARTESIAN = "I:status I:kind d:x_m d:y_m d:z_m"


def geodetic(fields: Fields) -> list[Note]:
    if fields["status"] != SOLUTION_COMPUTED:
        return []
    height_m = fields["above_sea_m"] + fields["undulation_m"]
    return [Position.from_geodetic(fields["latitude_deg"], fields["longitude_deg"], height_m)]


def cartesian(fields: Fields) -> list[Note]:
    position = Position(fields["x_m"], fields["y_m"], fields["z_m"])
    return [position] if fields["status"] == SOLUTION_COMPUTED else []
