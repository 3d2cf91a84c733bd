"""Remedies side by side: what each achieves, when, and at what cost."""
