"""An infinite, well-mixed population of several types or strategies: the flow of its shares."""
