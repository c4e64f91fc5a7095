"""Reads a page's code blocks, and runs them in their order as a reader would.

| Block                                  | What happens                                        |
|----------------------------------------|-----------------------------------------------------|
| Any whose first line is `# name.ext`   | It is saved as that file                            |
| `python`                               | It runs, and sees the names of the earlier blocks   |
| `sh`                                   | Each line runs, without a shell                     |
| `text`                                 | It is the output of the last block that ran         |
| `console`                              | Nothing: it installs, takes long or needs a cluster |

As a program, this runs one page in the current folder, and writes the outputs to a JSON file.
"""

import contextlib
import io
import json
import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

_BLOCK = re.compile(r"^(?:<!-- (within:[^\n]*) -->\n+)?```(\w+)\n(.*?)^```", re.M | re.S)


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    tolerances: str
    span: tuple[int, int]
    line: int


def blocks(page):
    return [
        Block(found[2], found[3], found[1] or "", found.span(3), page.count("\n", 0, found.end(2)))
        for found in _BLOCK.finditer(page)
    ]


def _run_python(block, path, names):
    code = compile("\n" * (block.line + 1) + block.text, path, "exec")  # for true line numbers
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def _run_commands(block):
    printed = ""
    for line in block.text.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        start = {"hdeoo": [sys.executable, "-m", "hdeoo"], "python": [sys.executable]}[program]
        done = subprocess.run([*start, *arguments], stdout=subprocess.PIPE, check=True)
        printed += done.stdout.decode()
    return printed


def outputs(path):
    """What was printed in the place of each `text` block."""
    names, printed, found = {"__name__": "__main__"}, None, []
    for block in blocks(path.read_text("utf-8")):
        if block.language == "text":
            assert printed is not None, f"line {block.line + 1}: no code prints this output"
            found.append(printed)
            printed = None
        elif name := re.match(r"# (\w+\.\w+)\n", block.text):
            Path(name[1]).write_text(block.text, "utf-8")
        elif block.language == "python":
            printed = _run_python(block, path, names)
        elif block.language == "sh":
            printed = _run_commands(block)
    return found


if __name__ == "__main__":
    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    os.environ |= {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    sys.path[0] = os.getcwd()
    Path(sys.argv[2]).write_text(json.dumps(outputs(Path(sys.argv[1]))))
