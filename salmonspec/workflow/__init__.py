"""Running specs: the order of the analyses, scenarios, batches and clusters."""
