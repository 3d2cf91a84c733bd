"""What every process shares: named state, schedules, budgets and threads."""
