"""What the frequency sweep and the adaptive loop know of any geometry."""
