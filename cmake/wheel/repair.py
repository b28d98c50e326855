"""auditwheel's command, made to bundle GLib, which manylinux takes for granted and a bare server lacks."""

import json
import sys
import tempfile
from pathlib import Path

from auditwheel import policy
from auditwheel.libc import Libc
from auditwheel.main import main

GLIB = {"libglib-2.0.so.0", "libgobject-2.0.so.0", "libgthread-2.0.so.0"}

if __name__ == "__main__":
    policies = json.loads(policy._POLICY_JSON_MAP[Libc.GLIBC].read_text())
    for rules in policies:
        rules["lib_whitelist"] = sorted(set(rules["lib_whitelist"]) - GLIB)
    with tempfile.TemporaryDirectory() as folder:
        edited = policy._POLICY_JSON_MAP[Libc.GLIBC] = Path(folder, "policy.json")
        edited.write_text(json.dumps(policies))
        sys.exit(main())
