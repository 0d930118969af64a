"""Copy into a study the points that older stores already have. docs/growing.md has the rules."""
