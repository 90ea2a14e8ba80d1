"""Sends simulated epochs at a steady pace and, like a receiver, waits for nobody.

Arguments: the link to make, a file with an epoch's bytes on each line in hexadecimal, and the
seconds between them. It prints when each was sent, by the clock of systemd's journal.
"""

import os
import select
import shutil
import sys
import time
import tty
from contextlib import suppress
from pathlib import Path

link, epochs, pace_s = sys.argv[1:]
master, slave = os.openpty()
tty.setraw(slave)
os.set_blocking(master, False)
shutil.chown(os.ttyname(slave), group="dialout")
Path(os.ttyname(slave)).chmod(0o660)
Path(link).symlink_to(os.ttyname(slave))
os.close(slave)
hang_up = select.poll()
hang_up.register(master, select.POLLHUP)
for line in Path(epochs).read_text().split():
    # A terminal would keep the bytes for its next reader, and a closed serial port does not.
    if not hang_up.poll(0):
        with suppress(BlockingIOError):
            os.write(master, bytes.fromhex(line))
    print(time.monotonic(), flush=True)
    time.sleep(float(pace_s))
