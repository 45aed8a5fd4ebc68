"""Line-ups as other programs write and read them: M3U playlists, CSV tables and SDP.

A reader for each kind of file gives `Entry`s, one for each stream that the file names.
`channels.py` joins them into the configuration's records, and `load.py` chooses the reader.
`bridge_ports.py` reads the one other thing that can be imported, the VLANs of a bridge's ports.
"""

from .addresses import Address
from .channels import Choices
from .entries import Note, stated_rate
from .load import Imported, read_records
from .m3u import Programme, playlist_lines
from .output import as_yaml

__all__ = [
    "Address",
    "Choices",
    "Imported",
    "Note",
    "Programme",
    "as_yaml",
    "playlist_lines",
    "read_records",
    "stated_rate",
]
