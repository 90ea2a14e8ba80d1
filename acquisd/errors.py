"""The errors that are shown to people as they are, without a traceback."""

from acquisd.conditions.condition import Condition, Saying, quoted, system_reason
from acquisd.conditions.disk import DiskFault, FileFault
from acquisd.conditions.service import OtherFault


class AcquisdError(Exception):
    """Its message names the cause and the cure. One that can reach a status is not a plain
    `str`, but a condition or words in both languages."""

    exit_status = 1


class FormatError(AcquisdError, ValueError):
    """A file's name or content is not what its format prescribes."""


class ConfigError(AcquisdError):
    # EX_CONFIG: the systemd units do not restart after it.
    exit_status = 78


def saying_of(error: BaseException) -> Saying:
    """A failure in an operator's words."""
    if error.args and isinstance(error.args[0], Saying):
        return error.args[0]
    if isinstance(error, OSError):
        reason = system_reason(error)
        return FileFault(reason, str(error.filename)) if error.filename else DiskFault(reason)
    return quoted(str(error))


def condition_of(error: BaseException) -> Condition:
    saying = saying_of(error)
    return saying if isinstance(saying, Condition) else OtherFault(saying)
