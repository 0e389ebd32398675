"""The race: krylith against the fastest peer for each of many real systems."""
