import json
import subprocess
import sys

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize("kind", ["tables", "results"])
def test_hostile_files_give_no_traceback_and_no_hang(root, tmp_path, kind):
    command = [sys.executable, root / "tests" / "hostile_inputs.py", kind, tmp_path / "file", "150"]
    outcomes = json.loads(subprocess.check_output(command))
    assert outcomes["read"] > 15 and outcomes["refused"] > 15
