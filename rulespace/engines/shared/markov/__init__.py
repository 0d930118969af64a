"""Any finite Markov chain, solved by removing its states one at a time."""
