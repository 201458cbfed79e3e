"""The convex problem, its certificate, and the back ends that solve it."""
