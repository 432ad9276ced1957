"""One closed-loop simulation engine and its parts."""
