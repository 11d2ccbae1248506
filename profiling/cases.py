"""Each case of exports and upkeep in ../shared, as a whole process: `python -m profiling.cases`"""

import tempfile
import time
from pathlib import Path

from tests.cases import cases, faults, write_files
from tests.support import run

TARGET_SECONDS = 10

if __name__ == "__main__":
    times, passed = [], 0
    for case in cases():
        with tempfile.TemporaryDirectory() as folder:
            write_files(case, Path(folder))
            began = time.monotonic()
            done = run(*case["command"], "--json", cwd=folder)
        times.append(seconds := time.monotonic() - began)
        found = faults(case, done.returncode, done.stdout, done.stderr)
        found += ["too slow"] * (seconds > TARGET_SECONDS)
        passed += not found
        print(f"{seconds:5.1f} s  {case['name']}", *found, sep="\n    ", flush=True)
    print(f"{passed} of {len(times)} pass; the slowest took {max(times, default=0):.1f} s")
