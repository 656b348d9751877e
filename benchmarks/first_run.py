"""How long numba compiles on the first run after an installation, for the scenario of ``make run``."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def wall_s(scenario: str, cache: Path, out: Path) -> float:
    options = ["--set", "stop.subframes=16", "--set", "snr_db=20", "--no-figures", "--workers", "1"]
    command = [sys.executable, "-m", "ofdmsim", "run", scenario, *options, "--out", str(out)]
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}, check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        first, second = (wall_s("vehicular-100kmh", Path(folder, "cache"), Path(folder, out)) for out in "ab")
    print(f"the first run compiles for {first - second:.0f} s")
