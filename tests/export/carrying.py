"""An operator with a stick, between a station and a hub."""

import subprocess
from contextlib import closing

import yaml
from click.testing import CliRunner

from acquisd.cli import acquisd
from acquisd.storage.archive.store import Archive
from tests import needs
from tests.delivery.sending import publish
from tests.hub.made_files import tec, tec_name

NODE = {"name": "node", "url": "file:///dev/null/no-link"}
# Each hour's content is its own, so that a mix-up shows.
FILES = {tec_name(f"20250321{hour:02d}0000"): tec(10.0 + hour) for hour in range(5)}
NAMES = list(FILES)


class Sender:
    def __init__(self, folder, files=FILES, **settings):
        folder.mkdir(exist_ok=True)
        self.data_dir, self.config = folder / "station", folder / "station.yaml"
        station = {"station": {"code": "FKT"}, "receiver": {"port": str(folder / "port")}}
        own = {"data_dir": str(self.data_dir), "destinations": [NODE]}
        self.config.write_text(
            yaml.safe_dump(({} if "sources" in settings else station) | own | settings)
        )
        self.publish(files)

    def publish(self, files):
        with closing(Archive(self.data_dir)) as archive:
            publish(archive, files)

    def run(self, command, *options):
        """The exit status, and all that was said."""
        result = CliRunner().invoke(acquisd, [command, "-c", *map(str, [self.config, *options])])
        return result.exit_code, f"{result.output}{result.exception or ''}"

    def export(self, stick, *options):
        return self.run("export", "--to", stick, *options)

    def waiting(self, destination="node"):
        """As a courier would count them."""
        with closing(Archive(self.data_dir)) as archive:
            archive.catalogue.open_queue(destination, ["tec"])
            return archive.catalogue.update_queue(destination).waiting_files


def products(stick):
    return {p.name: p.read_bytes() for p in stick.rglob("[!.0]*") if p.is_file()}


def checked_by_coreutils(folder):
    """The names that `sha256sum -c` finds sound. It must find no fault."""
    if not (lists := [path.name for path in folder.glob("*.sha256")]):
        return set()
    command = [needs.program("sha256sum"), "--strict", "-c", *lists]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return {line.rpartition(": ")[0] for line in output.splitlines()}


def flip(path, offset=60):
    """In a .TEC file, the lowest bit of one value: still a plausible number."""
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)
