import shlex

import pytest

from hdeoo.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "def f(x):\n    return ((x - 1) ** 2).sum()\n\n\ndef broken(x):\n    return 1 / 0\n"
    )

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run
