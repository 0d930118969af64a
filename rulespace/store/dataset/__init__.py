"""What a dataset holds beside its values: coordinates, attributes and given graphs."""
