"""What every layer shares: the System that algorithms see, its states, and the stack."""
