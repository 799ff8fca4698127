import json
import subprocess
import sys

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize("kind", ["tables", "results", "matlab", "numpy", "hdf5", "trees"])
def test_hostile_files_give_no_traceback_and_no_hang(root, tmp_path, kind):
    path = tmp_path / {"trees": "file.json", "numpy": "file.npz"}.get(kind, "file")
    command = [sys.executable, root / "tests" / "hostile_inputs.py", kind, path, "150"]
    outcomes = json.loads(subprocess.check_output(command))
    assert outcomes["read"] > 15 and outcomes["refused"] > 15
