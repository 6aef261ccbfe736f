"""Low-thrust transfers, from the quick estimate to the exact optimum."""
