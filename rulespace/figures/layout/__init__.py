"""The parts that every figure is built from: panels, scales, labels and captions."""
