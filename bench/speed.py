"""Prints every speed and memory figure as Markdown. Run it on an idle machine."""

import argparse

from threadpoolctl import threadpool_limits

import hdeoo
import speed_auto
import speed_kernels
import speed_objectives
import speed_peers
import speed_scaling

SECTIONS = {
    "peers": speed_peers.at_1000,
    "small": speed_peers.at_30,
    "methods": speed_peers.methods,
    "objectives": speed_objectives.kinds,
    "batches": speed_objectives.batches,
    "workers": speed_objectives.workers,
    "checkpoints": speed_objectives.checkpoints,
    "threads": speed_scaling.threads,
    "studies": speed_scaling.studies,
    "dimensions": speed_scaling.dimensions,
    "twin": speed_kernels.twin,
    "cec2013": speed_kernels.cec2013,
    "auto": speed_auto.overhead,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--rounds", type=int, default=7, help="of interleaved timings")
    arguments = parser.parse_args()
    print(f"hdeoo {hdeoo.__version__} on {hdeoo.kernels.INSTRUCTION_SET}")
    with threadpool_limits(1):
        for name in arguments.only:
            SECTIONS[name](arguments.rounds)


if __name__ == "__main__":
    main()
