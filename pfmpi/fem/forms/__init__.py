"""Any model on any mesh, from UFL forms that DOLFINx assembles."""
