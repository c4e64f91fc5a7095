"""Lists the benchmarks of quality, or runs one step, one suite or all of them.

A suite is a folder with a `suite.toml`, which has:

    about    a line for the list
    needs    environment variables that must be set, each with what it points to (optional)
    steps    a name and a command line for each step, in order. The line starts with a study's
             plan or a script, relative to the folder, and may use $VARIABLES and * in paths

Results are kept in `hdeoo-results/`, so a suite goes on where it was stopped. After a change to
the library, remove them or start from another folder.
"""

import argparse
import glob
import os
import shlex
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
RESULTS = Path("hdeoo-results")


@dataclass(frozen=True)
class Suite:
    folder: Path
    about: str
    steps: dict[str, str]
    needs: dict[str, str] = field(default_factory=dict)

    def missing(self) -> str:
        unset = (name for name in self.needs if not os.environ.get(name))
        return ", and ".join(f"set {name} to {self.needs[name]}" for name in unset)

    def command(self, step: str) -> list[str]:
        first, *words = map(os.path.expandvars, shlex.split(self.steps[step]))
        path = (self.folder / first).resolve()
        if path.suffix == ".toml":
            start = ["hdeoo", "study", str(path), "--store", str(RESULTS / path.stem)]
        else:
            start = [".".join(path.relative_to(HERE.parent).with_suffix("").parts)]
        matches = (sorted(glob.glob(word)) or [word] for word in words)
        return [sys.executable, "-m", *start, *(match for found in matches for match in found)]

    def passes(self, step: str, options: list[str]) -> bool:
        print(f"\n## {self.folder.name}/{step}\n", flush=True)
        # In the environment, so that a study's workers find the `quality` package too.
        folders = filter(None, [str(HERE.parent), os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
        return not subprocess.run(self.command(step) + options, env=environment).returncode


def suites() -> dict[str, Suite]:
    return {
        path.parent.name: Suite(path.parent, **tomllib.loads(path.read_text("utf-8")))
        for path in sorted(HERE.glob("*/suite.toml"))
    }


def show(known: dict[str, Suite]) -> None:
    for name, suite in known.items():
        print(f"{name:<13}{suite.about}")
        if len(suite.steps) > 1:
            print(f"{'':<15}steps: {', '.join(suite.steps)}")
        if suite.missing():
            print(f"{'':<15}first {suite.missing()}")
    print("\nRun one with `make quality SUITE=coco`, a step with SUITE=coco/d10_100, or SUITE=all.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("suite", nargs="?", help="SUITE, SUITE/STEP or all; without it, the list")
    parser.add_argument("options", nargs=argparse.REMAINDER, help="for a single step's command")
    arguments, known = parser.parse_args(), suites()
    if not arguments.suite:
        return show(known)
    jobs = [
        (name, step)
        for name, suite in known.items()
        for step in suite.steps
        if arguments.suite in ("all", name, f"{name}/{step}")
    ]
    if not jobs:
        name = arguments.suite.partition("/")[0]
        choices = [f"{name}/{step}" for step in known[name].steps] if name in known else known
        parser.error(f"there is no {arguments.suite}; choose from {', '.join(choices)}")
    if arguments.options and len(jobs) > 1:
        parser.error(f"options go to a single step, such as {'/'.join(jobs[0])}")
    faults = []
    for name, step in jobs:
        if missing := known[name].missing():
            faults.append(f"{name}/{step} was not run: {missing}")
        elif not known[name].passes(step, arguments.options):
            faults.append(f"{name}/{step} failed")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
