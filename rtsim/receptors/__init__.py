"""What a plume does to a stream and to people, as functions on SI arrays. The solvers share nothing with it."""
