"""Refuses a Python that is too old for the other modules. Every Python must be able to read this one."""

import json
import os
import sys

if tuple(sys.version_info) < (3, 9):
    _version = ".".join(map(str, sys.version_info[:2]))
    _refusal = sys.executable + " is Python " + _version + ", and devsbridge needs 3.9 or later"
    if "DEVSBRIDGE_OUT" not in os.environ:
        raise ImportError(_refusal)
    with open(os.environ["DEVSBRIDGE_OUT"], "w") as _pipe:
        _pipe.write(json.dumps({"type": "Error", "message": _refusal + '; name another with `python = "..."`'}) + "\n")
    sys.exit(1)
