"""A run as a process: its launcher, signals, failures, resources and batch scripts."""
