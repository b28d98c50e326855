"""Another Debian in a folder, made by debootstrap."""

import shlex
import shutil
import sys
from pathlib import Path

from trial import call


def configured_mirror() -> str:
    mirrors = call("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    return mirrors[0] if mirrors else sys.exit("apt knows no archive of Debian's here. Give --mirror.")


class DebianSystem:
    """Holds the base system and `packages`. It is made once, and found again by the next run."""

    def __init__(self, root: Path, suite: str, packages: str, mirror: str | None, shared: list[Path]) -> None:
        self.root = root
        self.shared = [Path("/proc"), Path("/dev"), Path("/sys"), *shared]
        stamp, contents = root / "made-of", f"{suite} {packages}"
        if not (stamp.exists() and stamp.read_text() == contents):
            print(f"Making {root}", flush=True)
            shutil.rmtree(root, ignore_errors=True)
            root.parent.mkdir(parents=True, exist_ok=True)
            call("debootstrap", "--variant=minbase", suite, root, mirror or configured_mirror())
            # So that the mirror's name means the same in there.
            shutil.copyfile("/etc/hosts", root / "etc/hosts")
            apt = self.program("/usr/bin/apt-get")
            call(apt, "update")
            call(
                "env",
                "DEBIAN_FRONTEND=noninteractive",
                apt,
                "install",
                "-y",
                "--no-install-recommends",
                *packages.split(),
            )
            stamp.write_text(contents)

    def program(self, path: str) -> Path:
        """A script that runs that program of the system, in the caller's folder, which must be shared."""
        # The mounts are private to the process and end with it, so the system can be deleted safely.
        lines = ["#!/usr/bin/env -S unshare --mount sh -e"]
        for folder in self.shared:
            inside = self.root / folder.relative_to("/")
            inside.mkdir(parents=True, exist_ok=True)
            lines.append(shlex.join(["mount", "--rbind", str(folder), str(inside)]))
        enter = shlex.join(["chroot", str(self.root), "/usr/bin/env", "-u", "LD_LIBRARY_PATH"])
        search = "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
        lines.append(f'exec {enter} -C "$PWD" {search} {shlex.quote(path)} "$@"\n')
        script = Path.cwd() / f"{self.root.name}{path.replace('/', '-')}"
        script.write_text("\n".join(lines))
        script.chmod(0o755)
        return script
