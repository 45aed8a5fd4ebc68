"""The engine on fake switches, under random faults, judged by the promises in the docs.

`author.py` draws a script from a seed, and `story.py` plays it in a `world.py`. Each class in
`features/` adds its own scenery, events and promises. `python -m tests.simulation` runs it.
"""
