"""An infinite, well-mixed population of two strategies: where its flow comes to rest."""
