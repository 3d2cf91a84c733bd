"""The building blocks that all physical processes share: named state, time steps, schedules, budgets and threads."""
