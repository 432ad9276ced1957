"""What every layer may use: array types, tables and checks, files, and workers."""
