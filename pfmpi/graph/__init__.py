"""The branch graph: what to compute next, and which group of ranks does it."""
