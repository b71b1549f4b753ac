"""`python stopwatch.py TIMEOUT COMMAND…` runs a command, and prints what it took as JSON.

It is a small process of its own, because a child's peak memory starts at its parent's.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress


def main(timeout, *command):
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=sys.stderr, start_new_session=True)

    def stop(*_):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    for each in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):
        signal.signal(each, stop)
    signal.setitimer(signal.ITIMER_REAL, float(timeout))
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    taken = {
        "status": os.waitstatus_to_exitcode(status),
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "gigabytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }
    print(json.dumps(taken))


if __name__ == "__main__":
    main(*sys.argv[1:])
