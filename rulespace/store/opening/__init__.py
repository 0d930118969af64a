"""A store or an exported file as a lazy dataset, whose reads are checked."""
