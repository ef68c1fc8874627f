"""PDD beside ScaLAPACK on two ranks, its own scaling, and a model of it on many ranks.

Usage: parallel.py FOLDER [PART]. PART is grid, error, ranks or model.
"""

import math
import os
import subprocess
import sys
from pathlib import Path

MPIRUN = "mpirun.openmpi --allow-run-as-root --oversubscribe --bind-to none"
THIS_HOST = "--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
POINTS, STEPS = 1 << 22, 1000
# Each example's tolerance and strips. The cuts of 2 and 5 would take hours at 3e-6.
SETTINGS = {1: (3e-6, 64), 2: (1e-3, 16), 3: (3e-6, 16), 4: (3e-6, 16), 5: (2e-3, 16)}
# Assumed of the network: rank 0's seconds for each message, the latency, and bytes a second.
OVERHEAD, LATENCY, BANDWIDTH = 2e-6, 5e-6, 1e10


def run(ranks: int, program: str, *arguments: float) -> list[list[float]]:
    command = [*MPIRUN.split(), *THIS_HOST.split(), "-n", str(ranks)]
    command += [str(Path(sys.argv[1]) / program), *map(str, arguments)]
    output = subprocess.check_output(
        command, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    return [[float(word) for word in line.split()] for line in output.splitlines()]


def row(*cells: str | float) -> None:
    print("|", " | ".join(c if isinstance(c, str) else f"{c:.3g}" for c in cells), "|", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def same_grid() -> None:
    heading("Example", "PDD, s", "Its error", "ScaLAPACK, s", "Ratio")
    for example, (tolerance, strips) in SETTINGS.items():
        if run(2, "scalapack", example, 1 << 15, STEPS)[0][1] > 1e-4:
            raise SystemExit(f"ScaLAPACK gets example {example} wrong")
        seconds, error, *_ = run(2, "ranks", example, tolerance, strips, POINTS, STEPS)[0]
        peer = run(2, "scalapack", example, POINTS, STEPS, 32)[0][0]
        row(example, seconds, error, peer, peer / seconds)


def equal_error() -> None:
    heading("Example", "Error", "PDD, s", "ScaLAPACK, s", "Its grid", "Ratio")
    for example, (tolerance, _) in SETTINGS.items():
        seconds, error, *_ = run(2, "ranks", example, tolerance, 2)[0]
        points = 64
        while (peer := run(2, "scalapack", example, points, max(points // 16, 8))[0])[1] > error:
            points *= 2
        row(
            example,
            error,
            seconds,
            peer[0],
            f"{points} × {max(points // 16, 8)}",
            peer[0] / seconds,
        )


def two_ranks() -> None:
    heading("Example 3 on 2^19 points", "One rank, s", "Two ranks, s", "Ratio")
    times = [
        [run(ranks, "ranks", 3, 5e-6, 32, 1 << 19, STEPS)[0][0] for ranks in (1, 2)]
        for _ in range(3)
    ]
    one, two = (min(side) for side in zip(*times, strict=True))
    row("32 strips", one, two, one / two)


def model() -> None:
    """Each rank keeps the work that it has in the run on two."""
    # Fifteen strips have sixteen cuts: one full family of trees, as nearly all are at scale.
    (_, _, messages, _), *jobs = run(2, "ranks", 3, SETTINGS[3][0], 15, POINTS, STEPS)
    per_task = min(run(2, "ranks", 0, 0, 0)[0][0] for _ in range(3))
    # What every rank repeats between jobs, for each strip and job, from a run with many strips.
    strips = 4096
    (seconds, *_), *small_jobs = run(1, "ranks", 3, 3e-4, strips, 8 * strips, 8)
    repeated = (seconds - sum(job[1] for job in small_jobs)) / strips / len(small_jobs)
    all_tasks, ideal = sum(job[0] for job in jobs), sum(job[1] for job in jobs)
    print(f"\nMeasured: {len(jobs)} jobs; {all_tasks / 2:.0f} tasks and")
    print(f"{messages:.0f} messages for each rank;")
    print(f"{per_task:.2g} s a task on rank 0; {repeated:.2g} s a strip between jobs.")
    heading(
        "Ranks (a model)", "Tasks, s", "Waiting on rank 0", "Totals", "Between jobs", "Efficiency"
    )
    for ranks in (1024, 65536):
        waiting = sharing = 0.0
        for tasks, seconds, totals, output in jobs:
            serving = tasks * ranks / 2 * (per_task + 8 * output / BANDWIDTH)
            serving += messages * tasks / all_tasks * ranks * OVERHEAD
            waiting += max(serving - seconds, 0) + 2 * ranks * OVERHEAD
            sharing += math.log2(ranks) * (LATENCY + 2 * 8 * totals * ranks / 2 / BANDWIDTH)
        between = repeated * 8 * ranks * len(jobs)
        efficiency = ideal / (ideal + waiting + sharing + between)
        row(f"{ranks:,}", ideal, waiting, sharing, between, f"{efficiency:.0%}")


if __name__ == "__main__":
    parts = {"grid": same_grid, "error": equal_error, "ranks": two_ranks, "model": model}
    for name, part in parts.items():
        if sys.argv[2:] in ([], [""], [name]):
            part()
