"""Programs for the tests of `--command`, which run on POSIX and on Windows."""

import os
import sys
from pathlib import Path

import pytest

IS_WINDOWS = os.name == "nt"
PYTHON = f'"{sys.executable}" -S -E'  # starts several times faster without site-packages
SCRIPT = "s.bat" if IS_WINDOWS else "s.sh"

posix_only = pytest.mark.skipif(IS_WINDOWS, reason="concerns POSIX only")
windows_only = pytest.mark.skipif(not IS_WINDOWS, reason="concerns Windows only")


def shell_text(sh, bat):
    return f"@echo off\n{bat}\n".replace("\n", "\r\n") if IS_WINDOWS else f"#!/bin/sh\n{sh}\n"


def write_script(sh, bat):
    """Writes SCRIPT, in which n is the one variable. It starts faster than Python."""
    Path(SCRIPT).write_bytes(shell_text(f'read n < "$1"\n{sh}', f"set /p n=<%1\n{bat}").encode())
    Path(SCRIPT).chmod(0o755)
