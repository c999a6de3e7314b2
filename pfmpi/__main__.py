"""`python -m pfmpi`."""

from pfmpi.cli import main

main()
