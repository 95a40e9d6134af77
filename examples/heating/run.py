"""Runs this example: exports the house, runs the federation beside the utility, and writes the report.

Usage: python3 run.py [FOLDER], after `pip install helics pythonfmu`. All that it makes goes to FOLDER, which is
heating-results by default. It uses the program that DEVSBRIDGE names, or else that of this checkout.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
FILES = ["federation.toml", "heating.fed", "controller.ma", "thermostat.phase"]


def run(*command: object) -> None:
    status = subprocess.run([str(word) for word in command], check=False).returncode
    if status != 0:
        sys.exit(status)


missing = [name for name in ("helics", "pythonfmu") if importlib.util.find_spec(name) is None]
if missing:
    sys.exit(f"error: this example needs more packages\n  help: {sys.executable} -m pip install {' '.join(missing)}")
# devsbridge finds HELICS, and the FMU finds Python, through the python3 on PATH.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
built = ["cargo", "run", "--release", "--quiet", "--manifest-path", str(CHECKOUT / "Cargo.toml"), "--"]
devsbridge = [os.environ["DEVSBRIDGE"]] if "DEVSBRIDGE" in os.environ else built

results = Path(sys.argv[1] if len(sys.argv) > 1 else "heating-results")
model = results / "model"
model.mkdir(parents=True, exist_ok=True)
for name in FILES:
    shutil.copy(HERE / name, model)
run(sys.executable, "-B", "-m", "pythonfmu", "build", "-f", HERE / "house.py", "-d", model)
# A build may take longer than the utility waits for its broker, so it comes first.
run(*devsbridge, "--version")

with subprocess.Popen([sys.executable, str(HERE / "utility.py")]) as utility:
    try:
        run(*devsbridge, "run", model / "federation.toml", "--rti", "helics", "--out", results, "--force")
    except BaseException:
        utility.kill()
        raise
run(*devsbridge, "report", results)
sys.exit(utility.returncode)
