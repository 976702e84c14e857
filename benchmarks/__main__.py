"""``python -m benchmarks [NAME …]``: run some benchmarks, or all, each in its own process."""

import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def main(asked):
    files = sorted(FOLDER.glob("[a-z]*.py"))
    known = [file.stem for file in files if "\ndef main(" in file.read_text(encoding="utf-8")]
    if unknown := [name for name in asked if name not in known]:
        sys.exit(f"No benchmark is called {unknown[0]}. There are: {', '.join(known)}.")
    failed = []
    for name in asked or known:
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=FOLDER.parent, env=os.environ | ONE_THREAD).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
