"""A few hundred of the frequencies, on which the many solves of a scan and its errors are done."""
