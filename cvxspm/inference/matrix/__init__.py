"""The draws, the states and the bounds of a correlator matrix."""
