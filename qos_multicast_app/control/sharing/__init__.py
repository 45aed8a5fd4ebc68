"""Holds unicast, flooding and undeclared streams to the bandwidth that channels leave.

The ledger says what channels have booked at each end, and which undeclared streams cross it. The
switches' counters say what those streams, unicast and flooding send. From these `allocator` divides
each end, and three modules turn the result into meters, whose limits are called *shares*:

- `flood_share`: flooded frames pass one meter on each switch.
- `unicast_shares`: unicast passes one meter at each port that it leaves by.
- `undeclared`: such a stream passes one meter at its first switch, since a meter's drop is final
  for every branch. Its tightest end, the *bottleneck*, sets that limit. A stream that sends more
  than its bottleneck has room for is *squeezed*, and the planner looks for a wider path.

`shares` decides when. Limits fall at once, before the branch that needs the room is installed.
They rise only at a later tick, when those that fell have had time to. So a channel never meets more
other traffic than it has left room for.
"""
