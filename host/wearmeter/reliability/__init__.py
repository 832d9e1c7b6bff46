"""The reliability laws, as pure functions on arrays."""
