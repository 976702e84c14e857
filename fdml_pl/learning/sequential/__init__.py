"""Building a sequential test. Start at ``build``.

``search`` proposes measurements, ``probabilities`` finds out what each gives, and ``scoring``
turns that into scores.
"""
