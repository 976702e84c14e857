"""Building a sequential test. Start at ``build``.

``search`` proposes measurements, ``probabilities`` and ``recorded`` find out what each gives, and
``scoring`` turns that into scores. ``builder`` joins those steps.
"""
