"""Every tolerance, by its kind, with what it is relative to and why it has its size.

Counts, budgets and the factors of step control stay with their algorithms, and the defaults of a
job's keys with its options. These modules import nothing, so any layer may use them.
"""
