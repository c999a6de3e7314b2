"""Discretisations: a model on a domain becomes a System."""

import pfmpi.core.stack  # noqa: F401  (it must load before DOLFINx)
