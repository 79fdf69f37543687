import subprocess
import sys

from tests.language.specs import FITTED, NETWORK

HEAVY = {"scipy", "numba", "matplotlib", "simpy", "jinja2", "statsmodels", "rich", "loky"}
CHECK = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from metadsl.cli import main
main(["check", *sys.argv[1:]])
"""


def test_check_loads_no_heavy_library(tmp_path):
    paths = [tmp_path / "network.meta", tmp_path / "fitted.meta"]
    for path, text in zip(paths, (NETWORK, FITTED), strict=True):
        path.write_text(text, encoding="utf-8")
    done = subprocess.run([sys.executable, "-c", CHECK, *paths], capture_output=True, check=True)
    loaded = set(done.stdout.decode().split())
    assert "lark" in loaded
    assert not loaded & HEAVY
