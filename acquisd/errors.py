"""The errors that are shown to people as they are, without a traceback."""


class AcquisdError(Exception):
    """Its message names the cause and the cure."""

    exit_status = 1


class FormatError(AcquisdError, ValueError):
    """A file's name or content is not what its format prescribes."""


class ConfigError(AcquisdError):
    # EX_CONFIG: the systemd units do not restart after it.
    exit_status = 78


def describe(error: Exception) -> str:
    """A failure in an operator's words."""
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the disk, its free space and permissions."
    return str(error)
