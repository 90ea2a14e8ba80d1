"""What a file server allows, and what we need to reach it."""

from acquisd.conditions.condition import Condition


class SftpLibraryMissing(Condition):
    code = "library-missing"
    en = "SFTP needs asyncssh ({reason}). Run: pip install 'acquisd[sftp]'"
    zh = "SFTP 需要 asyncssh（{reason}）。请运行：`pip install 'acquisd[sftp]'`"

    reason: str
