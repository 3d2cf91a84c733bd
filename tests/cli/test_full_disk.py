"""With no room to write, every command names the file, the cause and what to do, and exits with 1."""

import errno
import re
from pathlib import Path

import pytest
import tomli_w
from typer.testing import CliRunner

from rtsim.cli.commands import app
from rtsim.io.disk import explanation
from tests.screenings import column
from tests.sites import aquifer

resource = pytest.importorskip("resource", reason="this system cannot limit the size of a file")
STUDIES = Path(__file__).parents[1] / "formats" / "1-studies"
QUICK = ("--out", "out", "--no-report")
COMMANDS = {
    "run": ("run", "aquifer.toml", *QUICK),
    "screen": ("run", "column.toml", "--out", "out"),
    "compare": ("compare", "column.toml", *QUICK),
    **{
        name: (name, str(STUDIES / name / "case.toml"), "--workers", "1", *QUICK)
        for name in ("sweep", "ensemble", "calibrate")
    },
    "rank": ("rank", str(STUDIES / "rank/input_1_sites.csv"), "--workers", "1", *QUICK),
    "validate": ("validate", "screening_values", "--workers", "1", "--out", "out"),
}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # under the limit, Python would leave truncated files
    Path("aquifer.toml").write_text(tomli_w.dumps(aquifer(5)))
    Path("column.toml").write_text(tomli_w.dumps(column({"compare.effort": 0.01})))

    def invoke(*arguments, room=None):
        """Python ignores the signal for a file that is too large, so the write fails as on a full disk."""
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits if room is None else (room, limits[1]))
        try:
            return CliRunner().invoke(app, arguments, catch_exceptions=False)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return invoke


def assert_explained(outcome):
    assert outcome.exit_code == 1, outcome.output
    assert re.search(r"error: \S+: cannot be written, since the disk is full.*Free some space", outcome.stderr)
    assert "Errno" not in outcome.output


@pytest.mark.parametrize("name", COMMANDS)
def test_it_is_explained_and_the_earlier_results_stay(command, name):
    assert command(*COMMANDS[name]).exit_code == 0
    files = {path: path.read_bytes() for path in Path("out").iterdir() if not path.name.startswith("finished-")}
    for room in (0, max(map(len, files.values())) - 100):  # at the first file, and at the largest
        assert_explained(command(*COMMANDS[name], room=room))
        assert all(path.read_bytes() == content for path, content in files.items() if path.stem != "verification")
    assert command(*COMMANDS[name]).exit_code == 0


def test_a_table_is_named(command):
    arguments = (*COMMANDS["run"], "--set", "observations.well.at.x=1", "--set", "solver.max_step=1 hour")
    assert command(*arguments).exit_code == 0
    outcome = command(*arguments, room=Path("out/observations.csv").stat().st_size // 2)
    assert "observations.csv: cannot be written" in outcome.stderr


def test_no_part_of_an_example_is_left_to_be_taken_for_the_users(command):
    assert_explained(outcome := command("example", "celia", room=100))
    assert "celia.toml" in outcome.stderr
    assert command("example", "celia").exit_code == 0


@pytest.mark.parametrize(
    ("code", "words"), [(errno.ENOSPC, "the disk is full"), (errno.EDQUOT, "quota"), (errno.EACCES, "other programs")]
)
def test_other_failures_of_the_disk_have_words_too(code, words):
    text = explanation(OSError(code, "The system's words", "budget.csv"))
    assert text.startswith("budget.csv: ") and words in text and "Errno" not in text
