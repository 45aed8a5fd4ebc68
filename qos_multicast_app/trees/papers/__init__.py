"""Link selection for the rate model."""
