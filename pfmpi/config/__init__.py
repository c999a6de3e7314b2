"""A job: its text, its keys and its checks. Nothing here needs MPI."""
