"""The reference engine, on SimPy: the plainest statement of what a network means.

Nodes act through callbacks and not as SimPy processes or resources. Those put events of their own
between ours, and the order of simultaneous events would then be SimPy's affair and not a rule that
another engine can follow.
"""
