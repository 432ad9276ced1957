"""Every figure of the report, as a function of `Results` that returns a matplotlib figure."""
