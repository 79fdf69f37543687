import signal
from types import SimpleNamespace

import pytest

from metadsl.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `metadsl` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert "Traceback" not in err, err
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)
