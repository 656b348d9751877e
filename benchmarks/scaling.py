"""What a study costs around the link: two workers against one, bookkeeping, start-up and memory.

Run it on a quiet Linux or macOS machine with at least two cores. It takes about two and a half minutes.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from floor import cpu_s

import ofdmsim
from ofdmsim.link import Chain
from ofdmsim.scenario_file import load_scenario

LINK = """
snr_db = [20]
estimators = ["ls-linear"]
[link]
bandwidth_mhz = 10
[channel]
profile = "vehicular-b"
speed_kmh = 100
"""
LONG_RUN_S = 60  # on one worker


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float  # of its largest process


def python(*arguments: object) -> Cost:
    """Run a fresh interpreter to its end."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"python {arguments} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def run(file: Path, subframes: int, *options: object) -> tuple[Cost, list[int]]:
    """``ofdmsim run`` in a new folder: its cost and its bit errors."""
    with tempfile.TemporaryDirectory() as out:
        budget = f"stop.subframes={subframes}"
        cost = python("-m", "ofdmsim", "run", file, "--set", budget, "--out", out, "--no-figures", *options)
        return cost, list(ofdmsim.load(out).table.bit_errors)


def bookkeeping(file: Path) -> float:
    """Print the share of a run's CPU time that is spent outside the link. Returns seconds a subframe."""
    inside_s, simulate = [], Chain.simulate

    def timed(chain: Chain, batch: int, active: np.ndarray) -> object:
        start = time.process_time()
        counts = simulate(chain, batch, active)
        inside_s.append(time.process_time() - start)
        return counts

    def work() -> None:
        inside_s.clear()
        with tempfile.TemporaryDirectory() as out:
            ofdmsim.run(scenario, out, workers=1, figures=False, quiet=True)

    subframes = 8000
    scenario = load_scenario(file, [f"stop.subframes={subframes}"])
    Chain.simulate = timed  # type: ignore[method-assign, assignment]
    total_s = cpu_s(work, repeats=1)
    outside = 1 - sum(inside_s) / total_s
    print(f"outside the link: {outside:.1%} of {1e3 * total_s / subframes:.2f} ms a subframe")
    return total_s / subframes


def start_up(file: Path) -> None:
    rounds = [
        (python("-c", "import numpy"), python("-m", "ofdmsim", "--help"), run(file, 16)[0]) for _ in range(7)
    ]
    bare, helping, tiny = (
        statistics.median(cost.wall_s for cost in costs) for costs in zip(*rounds, strict=True)
    )
    print(f"ofdmsim --help:   {helping / bare:.1f} times `import numpy`, which takes {bare:.3f} s")
    print(f"a tiny run:       {tiny / bare:.1f} times")


def scaling(file: Path, subframes: int) -> None:
    short, _ = run(file, subframes // 100, "--workers", 1)
    one, errors = run(file, subframes, "--workers", 1)
    two, errors_of_two = run(file, subframes, "--workers", 2)
    if errors != errors_of_two:
        raise SystemExit(f"the counts differ: {errors} and {errors_of_two}")
    print(f"two workers:      {one.wall_s / two.wall_s:.2f} times one, which takes {one.wall_s:.0f} s")
    print(
        f"peak memory:      {short.peak_mb:.0f} MB for {subframes // 100} subframes, {one.peak_mb:.0f} MB for "
        f"{subframes}; at most {two.peak_mb:.0f} MB a process with two workers"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scenario_file = Path(folder, "link.toml")
        scenario_file.write_text(LINK)
        subframe_s = bookkeeping(scenario_file)
        start_up(scenario_file)
        scaling(scenario_file, round(LONG_RUN_S / subframe_s))
