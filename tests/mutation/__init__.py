"""Plants a random sample of faults in `control/` and `openflow/`, and counts those that are caught.

`mutmut run` can only try all mutants, and leaves out properties and whatever stands outside a
function. So only mutmut's operators are used here.
"""
