"""How long some runs will take on this machine, from a short run of each kind."""

import time
from dataclasses import replace

from hdeoo.study.planning.plan import Job
from hdeoo.study.running.runner import run_job

_SAMPLE_COORDINATES = 10**7


def seconds_needed(jobs: list[Job]) -> float:
    """Estimates the seconds that the jobs will take on one core."""
    paces: dict[tuple[str, str, int], float] = {}
    total = 0.0
    for job in jobs:
        kind = job.method.label, job.problem.label, job.dim
        if kind not in paces:
            evaluations = min(job.max_evals // 10, _SAMPLE_COORDINATES // job.dim, 10_000) + 1
            began = time.perf_counter()
            run_job(replace(job, max_evals=evaluations))
            paces[kind] = (time.perf_counter() - began) / evaluations
        total += paces[kind] * job.max_evals
    return total
