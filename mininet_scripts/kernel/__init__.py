"""Tests on Debian's own kernel, under QEMU, for machines whose kernel lacks the lab's modules."""
