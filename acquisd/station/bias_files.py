"""Outside biases, from Bias-SINEX files."""

from collections.abc import Iterable
from pathlib import Path

from acquisd.errors import FormatError
from acquisd.formats.bias_sinex import read_biases
from acquisd.gnss.biases import CodeBiases
from acquisd.station.unpacking import chunks_of

MAX_BYTES = 64 << 20


def load_biases(paths: Iterable[Path]) -> CodeBiases | None:
    found = [_read(path) for path in paths]
    return CodeBiases.merged(found) if found else None


def _read(path: Path) -> CodeBiases:
    def refuse(_damage: str) -> None:
        raise FormatError("It is cut or damaged. Fetch it again.")

    content = bytearray()
    try:
        for chunk in chunks_of(path, refuse):
            content += chunk
            if len(content) > MAX_BYTES:
                raise FormatError(f"It holds over {MAX_BYTES >> 20} MB. Use a shorter span's file.")
        return read_biases(bytes(content))
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}. Name a Bias-SINEX file.") from None
