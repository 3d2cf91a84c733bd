"""The checks that a regulator makes of a model, after the Environment Agency's report NC/99/38/1, chapters 5 and 6."""
