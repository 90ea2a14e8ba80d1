"""What a file server allows, and what we need to reach it."""

from acquisd.conditions.condition import SKIPPED, WARNING, Condition, Saying, Words


class SftpLibraryMissing(Condition):
    code = "library-missing"
    en = "SFTP needs asyncssh ({reason}). Run: pip install 'acquisd[sftp]'"
    zh = "SFTP 需要 asyncssh（{reason}）。请运行：`pip install 'acquisd[sftp]'`"

    reason: str


class UploadedInPlace(Condition):
    code = "uploaded-in-place"
    severity = WARNING
    en = (
        "{url} does not let us upload under a temporary name and rename, so the guarantee is "
        "weaker: a file can be seen there before it is whole, and stays short if the link breaks, "
        "until we can replace it. Ask its owner to allow renaming, and to leave *.part alone."
    )
    zh = (
        "{url} 不允许先以临时文件名上传再改名，因此保证较弱：文件传完之前对方就能看到它，"
        "链路中断时它会残缺，直到本站能够重传。请服务器管理员允许改名，并且不要动 *.part 文件。"
    )

    url: str


class UploadUnverified(Condition):
    code = "upload-unverified"
    severity = WARNING
    en = (
        "{url} does not show the size of an upload, or takes it away at once, so the guarantee is "
        "weaker: a file counts as delivered on the server's word, and may replace one of its name."
    )
    zh = (
        "{url} 不显示上传文件的大小，或立即把文件取走，因此保证较弱：是否送达只凭服务器的答复，"
        "而且可能覆盖同名文件。"
    )

    url: str


class UploadUnsynced(Condition):
    code = "upload-unsynced"
    severity = SKIPPED
    en = (
        "{url} does not sync uploads (fsync), so the guarantee is weaker: a power cut there can "
        "lose the last files."
    )
    zh = "{url} 不把上传的文件同步到磁盘（fsync），因此保证较弱：对方断电时可能丢失最后几个文件。"

    url: str


class UploadCutShort(Condition):
    code = "upload-cut-short"
    en = (
        "The upload of {place} was broken off, and we may not resume, overwrite or delete it. "
        "Ask the server's owner to delete it. {cause}"
    )
    zh = "{place} 的上传曾中断，而本站无权续传、覆盖或删除它。请服务器管理员删除该文件。{cause}"

    place: Words
    cause: Saying


class ServerFull(Condition):
    code = "server-full"
    en = "The other files wait until the server has room, since a short one would stay. {cause}"
    zh = "残缺的文件会留在服务器上，因此其余文件等到它有空间后再发。{cause}"

    cause: Saying


class TrialLeft(Condition):
    code = "trial-left"
    severity = WARNING
    en = (
        "The trial file {place} could not be deleted. It is harmless, and an acquisd hub ignores "
        "it; the server's owner may delete it."
    )
    zh = "试传的文件 {place} 无法删除。它没有害处，acquisd 汇集站会忽略它；服务器管理员可以删除它。"

    place: Words


class EarlierTrialLeft(TrialLeft):
    en = (
        "An earlier trial file, {place}, can be neither replaced nor deleted, so no other was "
        "uploaded. Ask the server's owner to delete it."
    )
    zh = "上次试传的文件 {place} 既不能覆盖也不能删除，因此这次没有上传。请服务器管理员删除它。"
