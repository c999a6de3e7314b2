"""Discretisations: a model on a domain becomes a System."""

import pfmpi.stack  # noqa: F401  (it must load before DOLFINx)
