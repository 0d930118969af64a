"""Games: what each strategy earns beside each kind of co-player."""
