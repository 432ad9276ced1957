"""Stock-recruit curves, their reference points, and the fits."""
