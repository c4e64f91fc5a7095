"""Starts a program, keeps what it prints, and ends it with all that it has started.

All that differs between POSIX and Windows is here.
"""

import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_BYTES_AT_ONCE = 2**16
_SECONDS_BETWEEN_LOOKS = 0.05
# For a filter such as `tee`, which may still be printing when the program has ended.
_SECONDS_FOR_LAST_OUTPUT = 0.25
_WINDOWS_CRASHES = {
    0xC0000005: "access violation",
    0xC0000094: "division by zero",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
    0xC0000409: "aborted",
}

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = wintypes.HANDLE
    _CREATE_SUSPENDED, _EXTENDED_LIMITS, _KILL_ON_CLOSE = 0x4, 9, 0x2000

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows."""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("others", ctypes.c_int64 * 15),
        )

    class Process:
        """In a job object, which its children join, and which also ends when we are killed."""

        def __init__(
            self, words: Sequence[str], folder: Path | None, out: IO[bytes], err: IO[bytes]
        ) -> None:
            # Suspended, so that it starts no child before it is in the job.
            flags = _CREATE_SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
            self._popen = subprocess.Popen(
                words,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                creationflags=flags,
            )
            handle = wintypes.HANDLE(vars(self._popen)["_handle"])
            limits = _Limits(flags=_KILL_ON_CLOSE)
            self._job = wintypes.HANDLE(_kernel.CreateJobObjectW(None, None))
            if not (
                _kernel.SetInformationJobObject(
                    self._job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
                )
                and _kernel.AssignProcessToJobObject(self._job, handle)
                and ctypes.WinDLL("ntdll").NtResumeProcess(handle) == 0
            ):
                error = ctypes.WinError(ctypes.get_last_error())
                self._popen.kill()
                self.close()
                raise error

        def wait(self) -> int:
            while True:  # Ctrl-C does not interrupt a wait without a timeout
                with suppress(subprocess.TimeoutExpired):
                    return int(self._popen.wait(_SECONDS_BETWEEN_LOOKS))

        def kill(self) -> None:
            _kernel.TerminateJobObject(self._job, 1)

        def close(self) -> None:
            self.kill()
            self._popen.wait()
            _kernel.CloseHandle(self._job)
            self._job = wintypes.HANDLE()

else:

    def _members(session: int) -> set[int]:
        import psutil

        found = set()
        for pid in psutil.pids():
            with suppress(OSError):
                if os.getsid(pid) == session:
                    found.add(pid)
        return found

    def _with_descendants(pids: set[int]) -> set[int]:
        import psutil

        found = set(pids)
        for pid in pids:
            with suppress(psutil.Error):
                found.update(child.pid for child in psutil.Process(pid).children(recursive=True))
        return found

    class Process:
        """In a session of its own, by which its children are found after their parents' end.

        It prints into pipes, since a file would be emptied by any tool that opens /dev/stdout.
        """

        def __init__(
            self, words: Sequence[str], folder: Path | None, out: IO[bytes], err: IO[bytes]
        ) -> None:
            self._popen = subprocess.Popen(
                words,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)} if folder else None,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
            self._pipes: Any = (self._popen.stdout, out), (self._popen.stderr, err)

        def wait(self) -> int:
            """A child that lingers keeps the pipes open, so their end is not waited for."""
            deadline = float("inf")
            with selectors.PollSelector() as selector:
                for pipe, file in self._pipes:
                    selector.register(pipe, selectors.EVENT_READ, file)
                while selector.get_map() and time.monotonic() < deadline:
                    # Looked at first, so that the read below gets all that an ended program wrote.
                    if self._popen.poll() is not None:
                        deadline = min(deadline, time.monotonic() + _SECONDS_FOR_LAST_OUTPUT)
                    for key, _ in selector.select(_SECONDS_BETWEEN_LOOKS):
                        if not key.data.write(os.read(key.fd, _BYTES_AT_ONCE)):
                            selector.unregister(key.fd)
            return self._popen.wait()

        def kill(self) -> None:
            """Again until no new one turns up, since they may be starting others meanwhile."""
            killed: set[int] = set()
            while pids := _members(self._popen.pid) - killed:
                for pid in _with_descendants(pids):
                    with suppress(ProcessLookupError, PermissionError):
                        os.kill(pid, signal.SIGKILL)
                killed |= pids

        def close(self) -> None:
            with self._popen:
                self.kill()


def ending(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    if status in _WINDOWS_CRASHES:
        return f"crashed with status 0x{status:X} ({_WINDOWS_CRASHES[status]})"
    return f"ended with status {status if status < 2**31 else f'0x{status:X}'}"
