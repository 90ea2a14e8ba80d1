"""Mounts a file system whose server has died, or never answers: FOLDER dead|hanging."""

import ctypes
import os
import signal
import sys

folder, state = sys.argv[1:]
server = os.open("/dev/fuse", os.O_RDWR)
options = f"fd={server},rootmode=40000,user_id=0,group_id=0,allow_other"
assert ctypes.CDLL(None).mount(b"share", folder.encode(), b"fuse", 0, options.encode()) == 0
if state == "hanging":
    signal.pause()
