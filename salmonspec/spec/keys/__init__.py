"""How keys are declared, read and overridden."""
