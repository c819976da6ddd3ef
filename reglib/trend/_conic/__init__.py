"""The variants of §7 of Kim et al. that the exact solver cannot take, as sparse conic programs."""
