"""A script that clears up after metadsl, even if it is killed outright.

It reads `+N` and `-N` as process groups start and end. When its input closes, it kills the groups
that are left and removes the folder that it was given.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress


def guard(folder: str) -> None:
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    for group in groups:
        kill_group(group)
    shutil.rmtree(folder, ignore_errors=True)


def kill_group(leader: int) -> None:
    if sys.platform == "win32":
        import subprocess

        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


if __name__ == "__main__":
    guard(sys.argv[1])
