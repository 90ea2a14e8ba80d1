"""Real vsftpd and OpenSSH on loopback. Neither touches the machine's accounts or settings."""

import os
import secrets
import subprocess

from tests import needs
from tests.servers import Server, make_certificate


class Vsftpd(Server):
    """Demands TLS with session reuse. The account is the anonymous one, given a password."""

    def __init__(self, folder, settings="", tls=True):
        super().__init__(folder)
        self.files = folder / "files"
        self.files.mkdir()
        self.url = f"{'ftps' if tls else 'ftp'}://127.0.0.1:{self.port}/gps"
        self.login = {"username": "ftp", "password": secrets.token_hex()}
        (folder / "passwords").write_text(self.login["password"] + "\n")
        if tls:
            key, certificate = make_certificate(folder)
            self.login["ca_file"] = certificate
            settings += (
                " ssl_enable=YES allow_anon_ssl=YES force_anon_logins_ssl=YES"
                " force_anon_data_ssl=YES require_ssl_reuse=YES ssl_ciphers=HIGH"
                f" rsa_cert_file={certificate} rsa_private_key_file={key}"
            )
        settings = (
            f"listen=YES listen_address=127.0.0.1 listen_port={self.port} background=NO"
            " run_as_launching_user=YES seccomp_sandbox=NO isolate=NO isolate_network=NO"
            f" anonymous_enable=YES anon_root={self.files} secure_email_list_enable=YES"
            f" email_password_file={folder}/passwords delay_failed_login=0 write_enable=YES"
            " anon_upload_enable=YES anon_mkdir_write_enable=YES anon_other_write_enable=YES"
            f" anon_world_readable_only=NO ftpd_banner=欢迎 {settings}"
        )
        (folder / "vsftpd.conf").write_text("\n".join(settings.split()) + "\n", "gbk")
        self._command = [needs.program("vsftpd"), folder / "vsftpd.conf"]


class OpenSsh(Server):
    """Runs in a mount namespace of its own, where it sees an account that exists nowhere else."""

    def __init__(self, folder, options="", jailed=False):
        """`options` are internal-sftp's. Jailed, it is an ordinary user in a chroot."""
        super().__init__(folder)
        unshare = [needs.program("unshare"), "--mount", "--propagation", "private"]
        if os.geteuid() or subprocess.run([*unshare, "true"], capture_output=True).returncode:
            needs.missing("needs root, and the right to make a mount namespace")
        self.files = folder / "files"
        self.files.mkdir()
        self.url = f"sftp://127.0.0.1:{self.port}/~/gps"
        self.client_key = folder / "client"  # let in, once a test has made it
        password = secrets.token_hex()
        known_hosts = self.known_hosts(make_ssh_key(folder / "host"))
        self.login = {"username": "station", "password": password, "known_hosts": known_hosts}
        hashing = [needs.program("openssl"), "passwd", "-6", "-stdin"]
        hashed = subprocess.check_output(hashing, input=password, text=True).strip()
        account = "4242:4242::/" if jailed else f"0:0::{self.files}"
        (folder / "passwd").write_text(
            f"station:{hashed}:{account}:/bin/sh\nsshd:*:65534:65534::/run:/bin/false\n"
        )
        (folder / "sshd.conf").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {folder}/host\nPidFile none\n"
            f"AuthorizedKeysFile {folder}/client.pub\nStrictModes no\nPermitRootLogin yes\n"
            "UsePAM no\nDisableForwarding yes\nSubsystem sftp internal-sftp\n"
            f"ForceCommand internal-sftp {options}\n" + ("ChrootDirectory /run/jail\n" * jailed)
        )
        script = (
            'mount -n --bind "$1/passwd" /etc/passwd && mount -n -t tmpfs -o mode=755 none /run'
            ' && mkdir -m 755 /run/sshd /run/jail && mount -n --bind "$1/files" /run/jail'
            ' && exec "$0" -D -e -f "$1/sshd.conf"'
        )
        self._command = [*unshare, "sh", "-c", script, needs.program("sshd"), folder]

    def known_hosts(self, key):
        """A file which says that this server has that key."""
        path = key.with_suffix(".known")
        path.write_text(f"[127.0.0.1]:{self.port} {key.with_suffix('.pub').read_text()}")
        return path


def make_ssh_key(path, passphrase=""):
    command = [needs.program("ssh-keygen"), "-q", "-t", "ed25519", "-N", passphrase, "-f", path]
    subprocess.run(command, check=True)
    return path
