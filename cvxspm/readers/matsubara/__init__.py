"""Green's functions at Matsubara frequencies."""
