"""The comparison of remedies: what each scenario achieves, when, and at what cost."""
