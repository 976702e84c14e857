"""Facial reduction, for programs with no strictly feasible point.

If y·q = Tr[(y·Q)₊] for admissible y, every feasible M is 1 where y·Q > 0 and 0 where y·Q < 0, and
meets every inequality with y_i > 0 exactly. No finite multipliers are then optimal, and a
violation δ gains √δ. ``search`` finds such a y, ``sharpen`` makes it exact, and ``face`` is the
smaller program that is left. ``recession`` does the same for the dual of an SDP with no bound.
"""
