"""When two places in a mesh file are the same. Their distance must be under both bounds."""

WRITTEN_COORDINATE = 1e-6
"""Of the greatest coordinate; programs write single precision, or about seven digits."""

BESIDE_EDGE = 1e-3
"""Of an edge's length; keeps the nodes of a small cell apart, however far it is from the origin."""
