"""Where, along one axis, a variable crosses a level."""
