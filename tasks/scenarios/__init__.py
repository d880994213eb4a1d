"""A change to the inputs, and the difference of two plans."""
