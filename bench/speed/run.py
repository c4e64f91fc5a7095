"""Prints every speed and memory figure as Markdown. Run it on an idle machine."""

import argparse
import operator

import psutil
from threadpoolctl import threadpool_limits

import against_peers
import auto_overhead
import constrained
import each_kernel
import hdeoo
import log_report
import names_and_logs
import own_objectives
import scaling

SECTIONS = {
    "peers": against_peers.at_1000,
    "small": against_peers.at_30,
    "methods": against_peers.methods,
    "lsrtde": against_peers.lsrtde,
    "objectives": own_objectives.kinds,
    "batches": own_objectives.batches,
    "workers": own_objectives.workers,
    "checkpoints": own_objectives.checkpoints,
    "names-and-logs": names_and_logs.costs,
    "log-report": log_report.long_and_wide,
    "threads": scaling.threads,
    "studies": scaling.studies,
    "dimensions": scaling.dimensions,
    "twin": each_kernel.twin,
    "cec2013": each_kernel.cec2013,
    "auto": auto_overhead.overhead,
    "auto-large": auto_overhead.against_hdeoo,
    "auto-small": auto_overhead.against_earlier_release,
    "auto-constrained": constrained.against_slsqp,
}


def _stolen_and_used_seconds() -> tuple[float, float]:
    """A virtual machine's host may take its cores away, which spoils two-core figures most."""
    times = psutil.cpu_times()
    return getattr(times, "steal", 0.0), times.user + times.system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--rounds", type=int, default=7, help="of interleaved timings")
    arguments = parser.parse_args()
    print(f"hdeoo {hdeoo.__version__} on {hdeoo._kernels.INSTRUCTION_SET}")
    with threadpool_limits(1):
        for name in arguments.only:
            before = _stolen_and_used_seconds()
            SECTIONS[name](arguments.rounds)
            stolen, used = map(operator.sub, _stolen_and_used_seconds(), before)
            if stolen > 0.02 * used:
                print(f"\nThe host took away {stolen / (stolen + used):.0%} of the CPU time.")


if __name__ == "__main__":
    main()
