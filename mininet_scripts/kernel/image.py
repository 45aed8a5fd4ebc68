"""The guest's kernel and tools: Debian's packages, unpacked into a cache and never installed."""

import fcntl
import lzma
import os
import re
import shutil
import struct
import subprocess
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from mininet_scripts.system import LabError

_KERNEL = "linux-image-amd64"
_TOOLS = ("busybox-static", "frr")
_SECTOR, _SETUP_SECTORS_AT, _PAYLOAD_OFFSET_AT = 512, 0x1F1, 0x248  # Linux's x86 boot protocol


@dataclass(frozen=True)
class Image:
    files: Path
    """The unpacked packages, which the guest lays over this machine's files."""

    @property
    def release(self) -> str:
        return next(self.files.glob("usr/lib/modules/*")).name

    @property
    def kernel(self) -> Path:
        return self.files / "boot/vmlinux"

    def modules(self, *names: str) -> list[Path]:
        """The files of these modules and of those that they need, in the order to load them."""
        steps = _output("modprobe", "-d", self.files, "-S", self.release, "-aD", *names)
        return [Path(file) for file in dict.fromkeys(re.findall(r"insmod (.+\.ko\S*)", steps))]


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "qos-multicast")


def cached_image() -> Image:
    """Download once; a second caller waits for the first."""
    folder = cache_folder() / f"guest-{zlib.crc32(repr((_KERNEL, _TOOLS)).encode()):08x}"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            print(f"Unpacking Debian's kernel and FRR into {folder}")
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                _build(Path(scratch)).files.rename(folder)
    return Image(folder)


def _output(*command: str | Path, folder: Path | None = None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode != 0:
        raise LabError(f"{' '.join(map(str, command))} failed:\n{done.stderr.strip()}")
    return done.stdout


def _package_names() -> set[str]:
    if os.geteuid() == 0:  # old lists name files that are gone
        subprocess.run(["apt-get", "update", "-qq"])
    kernel = re.search(r"Depends: (linux-image-\S+)", _output("apt-cache", "depends", _KERNEL))
    if not kernel:
        raise LabError(f"apt does not know {_KERNEL}: the guest needs Debian on x86-64")
    steps = _output("apt-get", "--simulate", "--no-install-recommends", "install", *_TOOLS)
    return {kernel[1], *_TOOLS, *re.findall(r"^Inst (\S+)", steps, re.MULTILINE)}


def _build(scratch: Path) -> Image:
    image = Image(scratch / "files")
    for name in ("bin", "sbin", "lib"):  # real folders would hide this machine's links
        (image.files / "usr" / name).mkdir(parents=True)
        (image.files / name).symlink_to(f"usr/{name}")
    _output("apt-get", "download", *sorted(_package_names()), folder=scratch)
    for package in scratch.glob("*.deb"):
        unpack = 'dpkg-deb --fsys-tarfile "$0" | tar -x --keep-directory-symlink'
        _output("bash", "-o", "pipefail", "-c", unpack, package, folder=image.files)
    shutil.rmtree(image.files / "var", ignore_errors=True)
    _output("depmod", "-b", image.files, image.release)
    packed = (image.files / f"boot/vmlinuz-{image.release}").read_bytes()
    image.kernel.write_bytes(_decompressed(packed))
    return image


def _decompressed(kernel: bytes) -> bytes:
    """Decompressing is slow under emulation, and QEMU can boot the plain kernel too."""
    (offset,) = struct.unpack_from("<I", kernel, _PAYLOAD_OFFSET_AT)
    payload = kernel[(kernel[_SETUP_SECTORS_AT] + 1) * _SECTOR + offset :]
    try:
        return lzma.LZMADecompressor().decompress(payload)
    except lzma.LZMAError:  # not xz: let it decompress itself
        return kernel
