"""`fit` and `bounds` for a correlator matrix."""
