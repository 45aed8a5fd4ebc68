"""Runs one command in a guest that has no network device and cannot write to this machine.

It needs no KVM. It sees this machine's files, and what it writes stays in its memory, so several
guests can run at once. The kernel's modules load on first use, and FRR's daemons are in
/usr/lib/frr.
"""

import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from mininet_scripts.kernel.image import Image
from mininet_scripts.system import LabError

QEMU = "qemu-system-x86_64"
_MACHINE = (
    "-accel tcg -cpu Nehalem -m 3G -nodefaults -nic none -display none -no-reboot "
    # The guest's clock counts instructions, so it sees a steady 1 GHz however busy the host is.
    "-icount shift=0,sleep=on"
)
_KERNEL_OPTIONS = "console=ttyS0 loglevel=3 panic=-1 mitigations=off tsc=reliable cryptomgr.notests"
_MODULES_FOR_THE_ROOT = ("virtio_pci", "9pnet_virtio", "9p", "overlay")
_HERE = Path(__file__).parent


def run_in_guest(
    image: Image, command: Sequence[str], folder: Path, environment: Mapping[str, str]
) -> int:
    """Return the command's exit status. Its output goes to ours."""
    settings = [f"{name}={value}" for name, value in environment.items()]
    job = shlex.join(["env", f"--chdir={folder}", *settings, *command])
    with tempfile.TemporaryDirectory(prefix="qos-guest-") as scratch:
        status = Path(scratch, "status")
        subprocess.run(
            [
                *(QEMU, *_MACHINE.split()),
                *("-kernel", str(image.kernel), "-append", _KERNEL_OPTIONS),
                *("-initrd", str(_initial_disk(image, job, Path(scratch)))),
                *_share("host", Path("/")),
                *_share("packages", image.files),
                *("-serial", "stdio", "-serial", f"file:{status}"),
            ],
            stdin=subprocess.DEVNULL,
        )
        if not status.exists() or not status.read_text().strip():
            raise LabError("the guest stopped before its command ended; the cause is printed above")
        return int(status.read_text())


def _share(tag: str, folder: Path) -> tuple[str, str]:
    options = "security_model=none,multidevs=remap,readonly=on"
    return "-virtfs", f"local,path={folder},mount_tag={tag},{options}"


def _initial_disk(image: Image, job: str, scratch: Path) -> Path:
    root, disk = scratch / "root", scratch / "initrd"
    (root / "modules").mkdir(parents=True)
    for number, module in enumerate(image.modules(*_MODULES_FOR_THE_ROOT)):
        shutil.copy(module, root / "modules" / f"{number:02}-{module.name}")
    shutil.copy(image.files / "usr/bin/busybox", root)
    shutil.copy(_HERE / "boot.sh", root)
    shutil.copy(_HERE / "init.sh", root / "init")
    (root / "init").chmod(0o755)
    (root / "job").write_text(job)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    pack = ["./busybox", "cpio", "-o", "-H", "newc", "-F", str(disk)]
    subprocess.run(pack, cwd=root, input=names.encode(), capture_output=True, check=True)
    return disk
