"""Features and rules. Each is fitted to plain arrays, and predicts with NumPy alone."""
