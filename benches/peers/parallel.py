"""PDD beside ScaLAPACK, PETSc and ADI on two ranks, its own scaling, and models of many ranks.

Usage: parallel.py FOLDER [PART]. PART is grid, error, ranks or model for cuts by trees, and plane,
plane-error or plane-model for guided PDD.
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
# Allen-Cahn's equation: the tolerance, the subdomains along each side, the cells and the steps.
PLANE = (1e-4, 16, 2048, 256)
# Of those tried (also GAMG, hypre, ICC and Chebyshev smoothing), the quickest that keeps the error.
PETSC = "-ksp_type cg -ksp_rtol 1e-3 -pc_type mg -pc_mg_galerkin -mg_levels_ksp_type richardson "
PETSC += "-mg_levels_ksp_max_it 1 -mg_levels_pc_type sor -pc_mg_levels"


def run(ranks: int, program: str, *arguments: float | str) -> list[list[float]]:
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


def petsc(cells: int, steps: int, timed: int) -> list[float]:
    levels = max((cells & -cells).bit_length() - 4, 2)
    return run(2, "petsc", cells, steps, timed, *PETSC.split(), levels)[0]


def plane() -> None:
    """PETSc's error is that of a grid with an eighth of the cells, beside ADI's on the same."""
    _, _, cells, steps = PLANE
    sides = [(2, "ranks", 6, *PLANE), (1, "ranks", 6, *PLANE), (1, "adi", cells, steps)]
    times = [
        [run(int(side[0]), str(side[1]), *side[2:])[0][:2] for side in sides] for _ in range(3)
    ]
    two, one, adi = (min(side) for side in zip(*times, strict=True))
    if petsc(cells // 8, steps, steps)[1] > 1.5 * run(1, "adi", cells // 8, steps)[0][1]:
        raise SystemExit("PETSc's solves are too loose")
    peer = petsc(cells, steps, 9)[0]
    heading(f"Allen-Cahn on {cells}² cells and {steps} steps", "Seconds", "Error", "Ratio")
    row("Guided PDD, two ranks", *two, "")
    row("Guided PDD, one rank", *one, one[0] / two[0])
    row("Global ADI in C, one core", *adi, adi[0] / two[0])
    row("PETSc, two ranks", peer, "", peer / two[0])


def plane_error() -> None:
    heading("Tolerance", "Guided PDD, s", "Its error", "ADI, s", "Its grid", "PETSc, s")
    for tolerance in (1e-3, 1e-4):
        seconds, error, *_ = run(2, "ranks", 6, tolerance, 4)[0]
        grids = (size << power for power in range(8) for size in (64, 96))
        cells = next(own for own in grids if run(1, "adi", own, own)[0][1] <= error)
        adi, peer = run(1, "adi", cells, cells)[0][0], petsc(cells, cells, 17)[0]
        row(tolerance, seconds, error, adi, f"{cells}² × {cells}", peer)


def plane_model() -> None:
    """The guide stays, and each rank keeps the subdomains that it has in the run on two."""
    (seconds, _, messages, _), *jobs = run(2, "ranks", 6, *PLANE)
    per_task = min(run(2, "ranks", 0, 0, 0)[0][0] for _ in range(3))
    (tasks, field, *_), all_tasks = jobs[-1], sum(job[0] for job in jobs)
    guide = seconds - sum(job[1] for job in jobs)
    print(f"\nMeasured: {guide:.2g} s for the guide on every rank; {tasks / 2:.0f} subdomains and")
    print(f"{messages:.0f} messages for each rank; {per_task:.2g} s a task on rank 0.")
    heading(
        "Ranks (a model)", "Subdomains, s", "Guide", "Waiting on rank 0", "Totals", "Efficiency"
    )
    for ranks in (1024, 65536):
        serving = ranks * (tasks / 2 * per_task + messages * tasks / all_tasks * OVERHEAD)
        waiting = max(serving - field, 0) + 2 * ranks * OVERHEAD * len(jobs)
        sharing = sum(math.log2(ranks) * (LATENCY + 8 * job[2] / BANDWIDTH) for job in jobs)
        efficiency = field / (field + guide + waiting + sharing)
        row(f"{ranks:,}", field, guide, waiting, sharing, f"{efficiency:.0%}")


if __name__ == "__main__":
    parts = {"grid": same_grid, "error": equal_error, "ranks": two_ranks, "model": model}
    parts |= {"plane": plane, "plane-error": plane_error, "plane-model": plane_model}
    for name, part in parts.items():
        if sys.argv[2:] in ([], [""], [name]):
            part()
