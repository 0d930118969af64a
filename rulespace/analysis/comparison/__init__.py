"""Compare values between rules, between networks, and along an axis."""
