"""Update processes other than one deciding node at a time, and the choice among them all."""
