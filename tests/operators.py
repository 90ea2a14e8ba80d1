"""What an operator has before them: a terminal, and a receiver."""

import os
import select
import subprocess
from contextlib import contextmanager

from tests import needs


@contextmanager
def simulator(link, *options):
    command = [*needs.ACQUISD, "simulate", "--link", link, *options]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            needs.wait_for(link.exists, "the simulator")
            yield link
        finally:
            process.kill()
            link.unlink(missing_ok=True)  # the terminal's number goes to another test


def at_a_terminal(arguments, replies):
    """Types each reply after its question. The exit status, and all that was on the screen."""
    master, slave = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), slave)
    process = subprocess.Popen([*needs.ACQUISD, *arguments], start_new_session=True, **streams)
    os.close(slave)
    screen, seen, replies = b"", 0, list(replies)
    try:
        while select.select([master], [], [], needs.PATIENCE_S)[0]:
            try:
                screen += os.read(master, 4096)
            except OSError:  # it has ended
                break
            if replies and replies[0][0].encode() in screen[seen:] and screen.endswith(b": "):
                os.write(master, f"{replies.pop(0)[1]}\n".encode())
                seen = len(screen)
        assert not replies, screen.decode()
        return process.wait(needs.PATIENCE_S), screen.decode()
    finally:
        process.kill()
        process.wait()
        os.close(master)
