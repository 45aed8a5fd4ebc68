"""The engine on fake switches, under random faults, judged by the promises in the docs.

`author.py` draws a script from a seed, and `story.py` plays it in a `world.py`. Each class in
`features/` adds its own scenery, events and promises. `python -m tests.simulation` runs it.

A story has four to seven switches, a random mix of features, and up to 30 events. All faults then
heal, and at last everyone leaves. One seed gives one run. What must hold:

- After each message to a switch: nothing loops, doubles or reaches a host that may not have it, no
  port gets two renditions or two sources that fail over, and the message overfills no link. In a
  story with only harmless events, no viewer loses a packet.
- At least once a second: a receiver that is shown as well gets its packets, a safe drain carries
  nothing, a backup or another rendition takes over in time, and an overbooking ends within 3 s.
- At rest, at most 53 s after the last fault: all who fit are served, on the highest rendition that
  plainly fits, priorities hold, pairs are apart, detours work, and plans, bookings and rules equal
  a recomputation.
- When all have left: no rule or booking remains.

A packet is traced on past a standby's gate, so that its tree and booking are judged like any other.
A *look* is one check of one receiver that is shown as well. It is excused only while a fault on
that receiver's own way cannot be known to the controller yet, and nine in ten must be judged.

To add a feature, subclass `Feature` in a new file of `features/`; `pairs.py` is a model. Then show
that it can fail: `insides/sabotages.py` switches each feature off in the controller, and names a
story in `stories/` that must break a given promise. Only `insides/` may use private names.
"""
