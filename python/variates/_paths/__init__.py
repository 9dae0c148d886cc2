"""Event times, Markov chains and SDEs."""
