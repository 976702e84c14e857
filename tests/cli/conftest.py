import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fdml_pl.cli import app


@pytest.fixture
def fdml(tmp_path, monkeypatch):
    """Run a command among copies of the example problems. Any traceback fails the test."""
    examples = Path(__file__).parents[2] / "tutorials" / "problems"
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(command, code=0):
        result = CliRunner().invoke(app, command, catch_exceptions=False)
        assert result.exit_code == code, result.output
        if "--json" in command:
            result.data = json.loads(result.stdout, parse_constant=pytest.fail)
        return result

    return run
