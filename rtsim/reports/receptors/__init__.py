"""The sections on the stream and on risk."""
