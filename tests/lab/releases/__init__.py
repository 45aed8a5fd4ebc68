"""What released controllers left behind, a folder for each. `record.py` adds one."""

from pathlib import Path

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent for path in FOLDER.glob("*/rules.txt"))
