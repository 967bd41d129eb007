"""Spend a budget: each strategy turns an idle chain into its next task."""
