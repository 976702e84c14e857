"""All that relies on private parts of PennyLane and its plugins, or on the call stack.

``late`` puts off importing PennyLane.
"""
