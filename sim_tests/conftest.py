import os
import shutil
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from analogmf.board.families import registry
from analogmf.cli.main import main
from analogmf.engines.spice.library import find_library
from analogmf.engines.spice.macromodels import load_model
from analogmf.errors import MissingToolError
from benchmarks.release import check_out


def missing(what):
    """CI must not pass by skipping."""
    if os.environ.get("ANALOGMF_STRICT"):
        pytest.fail(what)
    pytest.skip(what)


@pytest.fixture(scope="session")
def recorded():
    """recorded("exoskeleton/subject03") is that path under ANALOGMF_DATA."""

    def find(relative=""):
        root = os.environ.get("ANALOGMF_DATA")
        if not root or not (Path(root) / relative).exists():
            missing(f"no recording {relative!r} under ANALOGMF_DATA")
        return Path(root).resolve() / relative

    return find


@pytest.fixture(scope="session")
def subject3(recorded):
    """The path of subject 3's second recording: 246 s, with stimuli at 13, 17 and 21 Hz."""
    return recorded("exoskeleton/subject03/record-[2012.07.11-15.33.08]_raw.fif")


@pytest.fixture(scope="session")
def makers(recorded):
    """makers(OP470="op470.sub") loads makers' own models, from the folder `models` beside the recordings."""

    def load(**files):
        if not (folder := recorded().parent / "models").is_dir():
            missing("no folder of makers' models beside ANALOGMF_DATA")
        return {part: load_model(part, folder / name) for part, name in files.items()}

    return load


@pytest.fixture(scope="session")
def ngspice():
    """The program's path, once the shared library is known to be there too."""
    try:
        find_library()
    except MissingToolError as error:
        missing(str(error))
    return shutil.which("ngspice") or missing("no ngspice program")


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    """Its whole tree, from git's history."""
    try:
        return check_out(tmp_path_factory.mktemp("release"))
    except (OSError, subprocess.CalledProcessError):
        missing("git's history does not hold the first release")


@pytest.fixture(scope="session", autouse=True)
def heeding_ctrl_c():
    """A runner started in the background ignores Ctrl-C, and so would every process that a test sends it to."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    """No test resumes from, or leaves anything in, the user's cache."""
    monkeypatch.setenv("ANALOGMF_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def own_registry():
    """No test sees the stages and parts that another has registered."""
    tables = (registry.PRESETS, registry.PART_TYPES, registry.ADDITIONS)
    before = [dict(table) for table in tables]
    yield
    for table, kept in zip(tables, before, strict=True):
        table.clear()
        table.update(kept)


@pytest.fixture
def cli(capsys):
    """cli("simulate", "--tone", 14) runs the command in this process: .code, .out, .err."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=printed.out, err=printed.err)

    return run
