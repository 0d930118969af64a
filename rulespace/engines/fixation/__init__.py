"""The chance and the time of fixation, from seeded runs that go to their end."""
