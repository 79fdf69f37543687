"""Each way to install gives a package that runs the factory away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import ROOT, needs, unavailable

PACKAGED = ("metadsl", "grammar", "templates")


def run(*command, cwd, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix()
        for path in found
        if "__pycache__" not in path.parts and not path.name.startswith(".")
    }


def wheel_from_sdist(scratch):
    # Asked for neither by name, `build` makes the sdist and then the wheel from it.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", scratch, ROOT, cwd=scratch)
    assert len(list(scratch.glob("*.tar.gz"))) == 1
    (wheel,) = scratch.glob("*.whl")
    return wheel


def git_url(scratch):
    """A new repository of the sources as they are now, which need not be a checkout."""
    git, repository = needs("git"), scratch / "repository"
    for name in PACKAGED:
        shutil.copytree(ROOT / name, repository / name)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, repository)
    for path in [*ROOT.glob(".gitignore"), *ROOT.glob(".gitattributes"), *ROOT.glob("LICEN[CS]E*")]:
        shutil.copy(path, repository)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for arguments in (("init",), ("add", "."), (*author, "commit", "--message", "Sources")):
        run(git, *arguments, cwd=repository, env=without_git_settings())
    return f"git+{repository.as_uri()}"


def without_git_settings():
    """The user's hooks and signing keys, or the GIT_DIR of a running hook, must not act here."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    return kept | {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}


def install(source, target):
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")
    pip = (sys.executable, "-m", "pip", "--disable-pip-version-check", "install", *offline)
    run(*pip, "--target", target, source, cwd=target.parent, env=without_git_settings())


def quick_factory():
    """Every stage of the example, with few replications: more would say nothing of packaging."""
    spec = (ROOT / "experiments" / "factory.meta").read_text(encoding="utf-8")
    quick, changes = re.subn(r"replications = \d+", "replications = 3", spec)
    assert changes
    return quick


@pytest.mark.parametrize("source", [wheel_from_sdist, git_url])
def test_an_installed_copy_runs_the_factory(source, tmp_path):
    if subprocess.run([sys.executable, "-m", "pip", "-V"], capture_output=True).returncode:
        unavailable("this environment has no pip")
    site, work = tmp_path / "site", tmp_path / "work"
    install(source(tmp_path), site)
    for name in ("grammar", "templates"):
        assert files_in(site / "metadsl" / name) == files_in(ROOT / name)
    assert files_in(ROOT / "metadsl") <= files_in(site / "metadsl")

    # -S leaves out the .pth file through which an editable install reaches the checkout.
    libraries = [site, sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, libraries))}
    python = (sys.executable, "-S")
    work.mkdir()
    probe = "import json, sys, metadsl; print(json.dumps([metadsl.__file__, sys.path]))"
    imported, searched = json.loads(run(*python, "-c", probe, cwd=work, env=env))
    assert imported == str(site / "metadsl" / "__init__.py")
    assert str(ROOT) not in searched

    (work / "factory.meta").write_text(quick_factory(), encoding="utf-8")
    command = (site / "bin" / "metadsl", "run", "factory.meta", "--out", "out")
    run(*python, *command, cwd=work, env=env)
    results = json.loads((work / "out" / "results.json").read_text(encoding="utf-8"))
    assert results["passed"] is True
    assert {fit["design"] for fit in results["fits"]} == set(results["designs"]) != set()
    assert "</html>" in (work / "out" / "report.html").read_text(encoding="utf-8")
    assert r"\end{document}" in (work / "out" / "report.tex").read_text(encoding="utf-8")
    assert files_in(work / "out" / "figures")
