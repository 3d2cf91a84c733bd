"""The HTML reports, their figures, the review and the 3-D scenes."""
