"""Maximum-likelihood fits in which productivity or capacity changes: random walks and regimes."""
