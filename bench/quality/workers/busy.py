"""How busy 16 workers are with a real program that sleeps for a log-normal time (sigma 1).

The share is the program's own sleep, over the workers times the whole command's time.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tabulate import tabulate

WORKERS, DIM = 16, 20
# It prints Rosenbrock's function, and adds its sleep to a file.
PROGRAM = """
{ for (i = 1; i <= NF; i++) x[++n] = $i }
END {
    "od -An -N4 -tu4 /dev/urandom" | getline seed
    srand(seed % 2147483647)
    seconds = median * exp(sqrt(-2 * log(1 - rand())) * cos(6.283185 * rand()))
    system("sleep " seconds)
    print seconds >> sleeps
    for (i = 1; i < n; i++) sum += 100 * (x[i + 1] - x[i] ^ 2) ^ 2 + (x[i] - 1) ^ 2
    printf "%.17g\\n", sum
}
"""


def busy_share(flags: list[str], evaluations: int, median: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.awk").write_text(PROGRAM)
        command = f"awk -v median={median} -v sleeps={folder}/sleeps -f {folder}/model.awk"
        line = [sys.executable, "-m", "hdeoo", "run", "--command", command, "--method", "auto"]
        line += f"--dim {DIM} --bounds=-3,4 --evals {evaluations} --workers {WORKERS}".split()
        began = time.perf_counter()
        subprocess.run([*line, "--seed", "1", *flags], check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - began
        return sum(map(float, Path(folder, "sleeps").read_text().split())) / (WORKERS * seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=3000)
    parser.add_argument("--median", type=float, default=0.4, help="of a call's seconds")
    arguments = parser.parse_args()
    ways = {"--asynchronous": arguments.evaluations, f"--option batch={WORKERS}": 600}
    rows = [
        (way, count, busy_share(way.split(), count, arguments.median))
        for way, count in ways.items()
    ]
    print(tabulate(rows, ["Flags", "Calls", "Busy"], "github", floatfmt=".1%"))


if __name__ == "__main__":
    main()
