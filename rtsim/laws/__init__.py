"""Rate factors, isotherms and retention curves as plain functions, built in or a user's own. See docs/laws.md."""
