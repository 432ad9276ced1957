"""One spec as many: grids and sensitivity designs."""
