"""Writes the sample files into FOLDER/PARSER/, as each fuzz target's first corpus."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "cli"))
import format_samples

for parser, files in (format_samples.images() | format_samples.TEXTS).items():
    folder = Path(sys.argv[1], parser)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
