"""The penalties: as users state them, and as solvers and the gap use them."""
