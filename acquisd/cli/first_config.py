"""The answers to `acquisd init`, and the file that they become."""

import json
import re
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from acquisd.config.station import StationConfig

FIRST_STATUS_PORT = 8080
_TEMPLATE = """\
# Written by `acquisd init`. docs/operator/configuration.md lists the other keys.
# After a change: sudo systemctl reload {unit}

station:
  code: {station}  # begins every file's name
  name: {name}  # goes into .TEC files
  {instrument}  # the nn of GPSnn: each receiver of a station needs its own

receiver:
  port: {port}  # the baud rate and the protocol are found at each start
  set_up: {set_up}  # false only listens, and sends the receiver nothing

# The receiver's bytes and the products are kept here.
data_dir: {data_dir}

# The status page. "0.0.0.0:{status_port}" shows it to the whole network.
monitor:
  listen: "127.0.0.1:{status_port}"

"""
_NO_DESTINATION = """\
# Files stay on this machine. To send them, fill in these lines and remove each "# ".
# destinations:
#   - name: node
#     url: "mqtts://node.example.org"
"""
_DESTINATION = """\
# Where files are sent. Under a new name, everything is sent again.
destinations:
  - name: node
"""


@dataclass(frozen=True)
class Answers:
    """What has not been asked yet has a valid value, so that each answer is judged at once."""

    station: str = "STA"
    name: str = ""
    instrument: str = "1"
    port: str = "/dev/ttyUSB0"
    set_up: bool = True
    data_dir: str = "/var/lib/acquisd"
    destination: str = ""
    username: str = ""
    password_from: str = ""
    ca_file: str = ""
    status_port: int = FIRST_STATUS_PORT

    def problem(self) -> str | None:
        if self.destination.lower().startswith("sftp:"):
            return "SFTP needs the server's key. Add it later: see docs/operator/delivery.md."
        if not re.fullmatch(r"0?[1-9]|[1-9]\d", self.instrument, re.ASCII):
            return "An instrument's number is from 1 to 99."
        link = self._link()
        if link and not self.destination:
            return "This belongs to a destination. Give --destination too."
        values: dict[str, Any] = {
            "station": {"code": self.station, "name": self.name},
            "receiver": {"port": self.port},
            "data_dir": self.data_dir,
            "destinations": [{"name": "node", **link}] if link else [],
        }
        try:
            StationConfig.model_validate(values)
        except ValidationError as error:
            return error.errors()[0]["msg"].removeprefix("Value error, ")
        return None

    def text(self, unit: str = "acquisd") -> str:
        values, number = {key: _quoted(v) for key, v in vars(self).items()}, int(self.instrument)
        instrument = f"instrument: {number}" if number > 1 else "# instrument: 1"
        head = _TEMPLATE.format_map(values | {"instrument": instrument, "unit": unit})
        lines = [f"    {key}: {_quoted(value)}\n" for key, value in self._link().items()]
        return head + (_DESTINATION + "".join(lines) if lines else _NO_DESTINATION)

    def _link(self) -> dict[str, str]:
        keys = {
            "url": self.destination,
            "username": self.username,
            "password_from": self.password_from,
            "ca_file": self.ca_file,
        }
        return {key: value for key, value in keys.items() if value}


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
