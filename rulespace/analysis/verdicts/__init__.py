"""Which rules permit abundant or near-full cooperation, and how sure that is."""
