"""From the command as it was typed to the words that are run, and why they cannot be."""

import errno
import os
import shlex
import shutil
import subprocess
from pathlib import Path

_SHELL_WORDS = ("|", "||", "&&", ";", "<", ">", ">>", "2>&1")
_WINDOWS_PROGRAMS = (".com", ".exe", ".bat", ".cmd")


def split(line: str) -> list[str]:
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":  # where a backslash parts folders
        lexer.escape = ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise ValueError(f"cannot split the command {line!r} into words: {error}") from None
    if not words:
        raise ValueError("the command is empty")
    for word in (word for word in words if word in _SHELL_WORDS):
        raise ValueError(f"no shell runs the command, so {word} has no meaning; use a script")
    return [os.path.expanduser(words[0]), *words[1:]]


def for_the_shell(folder: Path, words: list[str]) -> str:
    """The lines that run the words in the folder, for sh or else for Windows's cmd."""
    if os.name == "nt":
        return f'cd /d "{folder}"\n{subprocess.list2cmdline(words)}\n'
    return f"cd {shlex.quote(str(folder))}\n{shlex.join(words)}\n"


def in_full(word: str) -> str:
    """Windows looks for a program in the current folder first, and adds the file's ending."""
    if os.name == "nt":
        endings = ("",) if word.lower().endswith(_WINDOWS_PROGRAMS) else _WINDOWS_PROGRAMS
        for name in (word + ending for ending in endings if os.path.isfile(word + ending)):
            return os.path.join(os.curdir, name)
    return word


def program(word: str) -> str:
    """The file that the command's first word stands for."""
    if os.name == "nt":
        path = shutil.which(word) or word
        if Path(path).is_file() and not path.lower().endswith(_WINDOWS_PROGRAMS):
            raise ValueError(
                f"cannot run {word}: it is not executable, as .exe, .bat and .cmd files are. "
                "Put a script's interpreter before it, as in: python script.py"
            )
    if (found := shutil.which(word)) is not None:
        return found
    if not Path(word).is_file():
        cause = "there is no such program"
    elif os.access(word, os.X_OK):
        cause = f"it is not on the PATH; write ./{word}"
    else:
        cause = "it is not executable"
    raise ValueError(f"cannot run {word}: {cause}")


def _beginning(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(256)
    except OSError:
        return b""


def script_fault(path: str) -> str | None:
    """What in its first line keeps a script from starting. The system blames the script itself."""
    first = _beginning(path).partition(b"\n")[0]
    if os.name == "nt" or b"#!" not in first[:5].replace(b"\0", b""):
        return None
    if not first.startswith(b"#!"):
        return "its first line has a byte-order mark or blanks before #!; save it as plain UTF-8"
    if first.endswith(b"\r") and b"perl " not in first:  # which bears it after an option
        return "its first line has a Windows line ending (CRLF); save it with Unix line endings"
    interpreter = os.fsdecode((first[2:].split() or [b""])[0])
    if not os.access(interpreter, os.X_OK):
        return f"the interpreter {interpreter!r} on its first line cannot be run"
    return None


def why_not_started(path: str, error: OSError) -> str:
    if error.errno == errno.ENOEXEC:
        lack = ", and has no first line such as #!/bin/sh" * (os.name != "nt")
        return f"it is not a program for this machine{lack}"
    if error.errno == errno.ENOENT and os.path.exists(path):
        return script_fault(path) or "the interpreter or loader that it names is missing"
    return error.strerror or str(error)


def line_ending_hint(words: list[str]) -> str:
    """For a script that fails under `sh script`, where no first line is in play."""
    for word in words:
        if os.name != "nt" and word.endswith((".sh", ".bash")) and b"\r\n" in _beginning(word):
            return f". {word} has Windows line endings (CRLF), which a shell does not understand"
    return ""
