"""Chooses, for each port, the rendition of a channel that it gets.

Each rendition is an ordinary stream, so renditions meet only here and at the last switch. A new
viewer is simply tuned to the highest that it can take. If admission refuses that, or later takes
it away, `search` tries other tunings on a `Trial`, a copy of the plans concerned, and `Changeover`
carries out the best. The same search runs in the background for those who could have more.
`forecast` runs it for a viewer who is only imagined.
"""

from .chooser import Chooser

__all__ = ["Chooser"]
